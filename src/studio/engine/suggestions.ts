import type { Row } from "../../data/entry.ts";
import { promptOf } from "../../decode/prompt.ts";
import type { MediaInfo } from "../../media/media-file.ts";

export interface Suggestions {
  prompts: string[];
  /** Pictures or sounds, each with what was asked about it. */
  files: { info: MediaInfo; prompt: string }[];
}

const MOST_PROMPTS = 3;
const MOST_FILES = 4;
const MOST_ROWS = 200;

/** A few different first messages, for the playground to offer. */
export async function suggestionsFrom(
  rows: AsyncIterable<Row> | Iterable<Row>,
): Promise<Suggestions> {
  const prompts = new Set<string>();
  const files = new Map<string, Suggestions["files"][number]>();
  let seen = 0;
  for await (const { example } of rows) {
    const prompt = promptOf(example);
    const first =
      typeof prompt === "object" ? prompt.messages.find(({ role }) => role === "user") : undefined;
    const text = typeof prompt === "string" ? prompt : (first?.content ?? "");
    const info = first?.media?.[0]?.file;
    if (info) files.set(info.id, { info, prompt: text });
    else if (text) prompts.add(text);
    if (prompts.size === MOST_PROMPTS || files.size === MOST_FILES || ++seen === MOST_ROWS) break;
  }
  return { prompts: [...prompts], files: [...files.values()] };
}
