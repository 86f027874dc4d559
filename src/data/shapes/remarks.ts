/** What the rows held that the examples do not show as it was meant, counted by field. */

import { unboxed } from "../../formats/exact-json.ts";
import { type Example, promptAndAnswer, textsOf } from "../example.ts";
import { holdsMedia } from "../media/cell.ts";
import { type Fields, isRecord } from "../read/source.ts";
import { plainName } from "./template.ts";
import { isBlank, parsedCell, truthOf } from "./values.ts";

export type Concern =
  | "a flag"
  | "a score"
  | "a mask"
  | "another answer"
  | "a list"
  | "long text"
  | "a picture or a sound";

export interface Remark {
  /** The field is not used, or is learned with its brackets. */
  kind: "unused" | "structure";
  /** Such as "messages[].rank". */
  path: string;
  rows: number;
  /** What an unused field seems to hold, if that could change what should be learned. */
  concern?: Concern;
}

/** Files whose keys are data, such as ids, would give a remark for each. */
const MOST_REMARKS = 300;
const MOST_KEYS_NAMED = 30;
const MOST_PATH_CHARACTERS = 120;
export const OTHER_FIELDS = "…";

const BOOKKEEPING =
  /(^|_)(ids?|uid|uuid|guid|idx|index|hash|fname|file|filename|path|url|link|date|time|timestamp|(created|updated)(_at)?|version|source|origin|model|slug|licen[cs]e|lang|language|title|signature|start|length|count|tokens|unnamed_0)$/;
const BY_NAME: [RegExp, Concern][] = [
  [/mask|^(train|weights?)(_|$)/, "a mask"],
  [/score|rating|rank|reward|quality|votes|grade|stars/, "a score"],
  [/label|flag|status|verdict|correct|valid|approved|good|bad|(^|_)(split|keep|skip)$/, "a flag"],
  [/answer|response|output|completion|reply|chosen|rejected|solution|target/, "another answer"],
  [/reason|think|thought|system|context|prompt|instruction|input|question/, "long text"],
];
const LONG_TEXT = /^.{60}|^\s*(\S+\s+){3}\S|\p{Lo}{8}/su;

export class Remarks {
  private readonly found = new Map<string, Remark & { lastRow: number }>();
  /** Text that may only repeat the example, which is known once the row has been read. */
  private pending: [Remark, string][] = [];
  private row = 0;

  unused(path: string, value: unknown): void {
    if (value == null) return;
    if (holdsMedia(value)) {
      this.add("unused", path).concern ??= "a picture or a sound";
      return;
    }
    const keys = isRecord(value) ? Object.keys(value).length : 0;
    if (keys > 0 && keys <= MOST_KEYS_NAMED) {
      this.unusedKeys(path, value as Fields);
      return;
    }
    const remark = this.add("unused", path);
    if (remark.concern) return;
    if (typeof value === "string") this.pending.push([remark, value]);
    else remark.concern = concernOf(path, value);
  }

  unusedKeys(path: string, fields: Fields): void {
    for (const key in fields) this.unused(`${path}.${key}`, fields[key]);
  }

  add(kind: Remark["kind"], path: string): Remark {
    const isFull = this.found.size >= MOST_REMARKS && !this.found.has(kind + path);
    const key = isFull ? kind : kind + path;
    let remark = this.found.get(key);
    if (!remark) {
      const name = isFull ? OTHER_FIELDS : path.slice(0, MOST_PATH_CHARACTERS);
      remark = { kind, path: name, rows: 0, lastRow: -1 };
      this.found.set(key, remark);
    }
    if (remark.lastRow !== this.row) remark.rows++;
    remark.lastRow = this.row;
    return remark;
  }

  endRow(example?: Example): void {
    this.row++;
    if (this.pending.length === 0) return;
    for (const [remark, text] of this.pending) {
      const concern = concernOf(remark.path, text);
      if (concern && !(example && repeats(text, example))) remark.concern ??= concern;
    }
    this.pending = [];
  }

  list(): Remark[] {
    return [...this.found.values()].map(({ lastRow: _, ...remark }) => remark);
  }
}

export function mergeRemarks(all: readonly Remark[]): Remark[] {
  const merged = new Map<string, Remark>();
  for (const remark of all) {
    const isFull = merged.size >= MOST_REMARKS && !merged.has(remark.kind + remark.path);
    const path = isFull ? OTHER_FIELDS : remark.path;
    const { rows = 0, concern = remark.concern } = merged.get(remark.kind + path) ?? {};
    merged.set(remark.kind + path, { ...remark, path, rows: rows + remark.rows, concern });
  }
  return [...merged.values()];
}

const namedConcerns = new Map<string, Concern | "none" | undefined>();

function concernOf(path: string, cell: unknown): Concern | undefined {
  if (isBlank(cell)) return undefined;
  // Every row asks about the same few names.
  if (!namedConcerns.has(path)) {
    if (namedConcerns.size > MOST_REMARKS) namedConcerns.clear();
    const name = plainName(path.slice(path.lastIndexOf(".") + 1));
    const hinted = BY_NAME.find(([pattern]) => pattern.test(name))?.[1];
    namedConcerns.set(path, BOOKKEEPING.test(name) ? "none" : hinted);
  }
  const named = namedConcerns.get(path);
  // Summaries and translations keep their input under "source".
  const isProse =
    typeof cell === "string" && cell.length > 200 && /(\S+\s+){20}/.test(cell.slice(0, 400));
  if (named === "none") return isProse ? "long text" : undefined;
  const value = unboxed(parsedCell(cell));
  if (typeof value === "boolean") return "a flag";
  if (named) return named;
  if (typeof value === "object") return Object.keys(value ?? {}).length > 0 ? "a list" : undefined;
  if (truthOf(value) !== undefined) return "a flag";
  if (Number.isFinite(Number(value))) return "a score";
  return LONG_TEXT.test(String(value).slice(0, 100)) ? "long text" : undefined;
}

/** Many files have the prompt once more, or the whole example written out. */
function repeats(text: string, example: Example): boolean {
  if (textsOf(example).includes(text)) return true;
  const { prompt, answer } = promptAndAnswer(example);
  return !!prompt && [answer, ...prompt.split("\n")].every((part) => text.includes(part));
}
