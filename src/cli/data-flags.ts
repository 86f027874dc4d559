import type { Command } from "commander";
import type { ImportOptions } from "../data/import.ts";
import { DEFAULT_CHUNK_SIZE } from "../data/read/prose.ts";
import { type Mapping, TEMPLATE_KEYS, type TemplateKey } from "../data/shapes/mapping.ts";

export const DATA_HELP = "files, a folder, or a Hub dataset id";

export interface DataFlags extends Mapping {
  join_turns?: boolean;
  tools_as_text?: boolean;
  drop_duplicates?: boolean;
  where?: string[];
  subset?: string;
  split?: string;
  encoding?: string;
  chunk_size?: string;
  chunk_overlap?: string;
}

const TEMPLATE_HELP: Record<TemplateKey, string> = {
  image: 'the column of pictures, or "" to read the rows without them',
  audio: "the column of sounds",
  prompt: 'the prompt: a column, or a template such as "Summarise: {dialogue}"',
  completion: "the answer; repeat the flag for several answers",
  system: "the system prompt: a column, a template or fixed text",
  messages: "the column that holds a chat",
  history: "the column of earlier exchanges",
  tools: "the column that lists the tools",
  chosen: "the preferred answer of a pair",
  rejected: "the other answer of a pair",
  text: "plain text, or the text that --label describes",
  label: "the label of --text",
  reasoning: "what the model thinks before its answer",
  desirable: "the column in which false marks an answer to avoid",
  group: "rows that share this are held out together",
};

export function addDataFlags(command: Command): Command {
  const before = command.optionsGroup();
  command.optionsGroup("Data:");
  const withLineEnds = (text: string): string => text.replaceAll("\\n", "\n");
  for (const [key, help] of Object.entries(TEMPLATE_HELP)) {
    command.option(`--${key} <template>`, help, (text: string, earlier?: string | string[]) =>
      key === "completion" ? [...(earlier ?? []), withLineEnds(text)] : withLineEnds(text),
    );
  }
  return command
    .option(
      "--where <condition>",
      'use only the rows that meet it, such as "score>=4" or "lang=en"; repeat the flag for several',
      (text: string, earlier: string[] = []) => [...earlier, text],
    )
    .option("--subset <name>", "of a dataset that has several")
    .option("--split <name>", 'the split to train on; join several with "+"')
    .option("--plain", "continue the prompt as it stands, without the chat template")
    .option("--join_turns", "join turns of one speaker that follow each other")
    .option("--tools_as_text", "write tool calls as text, for a model that has no tools")
    .option("--drop_duplicates", "use each example once")
    .option("--encoding <name>", "such as windows-1251 or gbk (default: detect)")
    .option(
      "--chunk_size <characters>",
      `of each piece of plain text (default: ${DEFAULT_CHUNK_SIZE})`,
    )
    .option("--chunk_overlap <characters>", "that a piece repeats (default: a tenth of it)")
    .optionsGroup(before || "Options:");
}

export function importOptionsOf(flags: DataFlags): ImportOptions {
  const { join_turns, tools_as_text, drop_duplicates, encoding, where } = flags;
  const given = [...TEMPLATE_KEYS, "plain" as const].filter(
    (key) => flags[key] || (flags[key] === "" && (key === "image" || key === "audio")),
  );
  const [chunk_size, chunk_overlap] = [flags.chunk_size, flags.chunk_overlap].map((text) =>
    text === undefined ? undefined : Number(text),
  );
  const mapping = Object.fromEntries(given.map((key) => [key, flags[key]]));
  return {
    mapping,
    where,
    join_turns,
    tools_as_text,
    drop_duplicates,
    encoding,
    chunk_size,
    chunk_overlap,
  };
}
