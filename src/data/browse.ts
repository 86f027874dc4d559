/** Lists of a dataset's entries, by what is wrong with them and by what they say. */

import { jsonText } from "../formats/exact-json.ts";
import type { Audit } from "./audit.ts";
import type { Dataset } from "./dataset.ts";
import { type Entry, isRow, type Row } from "./entry.ts";
import { Status } from "./entry-index.ts";
import { RowError, textsOf } from "./example.ts";
import type { TokenizedExample, TokenizeSettings } from "./tokenize.ts";

export const FINDINGS = [
  "broken",
  "empty",
  "duplicate",
  "truncated",
  "unlearnable",
  "undesirable",
  "filtered",
] as const;
export type Finding = (typeof FINDINGS)[number];

export interface Listed {
  entry: Entry;
  finding?: Finding;
  cause?: string;
  /** In tokens, once the audit has come to it. */
  length?: number;
}

const CHUNKS_KEPT = 8;

export class EntryBrowser {
  private readonly starts: number[];
  private readonly recent = new Map<number, Promise<Entry[]>>();
  /** Without a model, only what the files themselves show is found. */
  model?: {
    audit: Audit;
    settings: TokenizeSettings;
    /** As the task would, to say why it cannot use a row. */
    tokenize(row: Row): TokenizedExample | RowError;
  };

  constructor(readonly dataset: Dataset) {
    this.starts = dataset.chunkStarts();
  }

  /** The positions of the entries with that finding, or of all, that hold `query` in any case. */
  async find(finding?: Finding, query = "", signal?: AbortSignal): Promise<Uint32Array> {
    const { statuses } = await this.dataset.index();
    const wanted = query.trim().toLowerCase();
    const found = new Uint32Array(statuses.length);
    let count = 0;
    for (const [chunk, start] of this.starts.entries()) {
      signal?.throwIfAborted();
      let entries: Entry[] | undefined;
      for (let at = start; at < (this.starts[chunk + 1] ?? statuses.length); at++) {
        if (finding && !this.has(finding, at, statuses[at])) continue;
        if (wanted) entries ??= await this.dataset.entries(chunk);
        if (!entries || mentions(entries[at - start], wanted)) found[count++] = at;
      }
    }
    return found.slice(0, count);
  }

  async describe(position: number): Promise<Listed> {
    const { statuses, originals } = await this.dataset.index();
    const entry = await this.entry(position);
    if (!isRow(entry)) return { entry, finding: entry.kind, cause: entry.cause };
    const tokens = this.model?.audit.lengths[position] ?? 0;
    const length = tokens > 0 ? tokens : undefined;
    const causes: string[] = [];
    let finding: Finding | undefined;
    if (statuses[position] === Status.undesirable)
      return { entry, finding: "undesirable", cause: "its answer is one to avoid", length };
    if (statuses[position] === Status.duplicate) {
      const { file, line } = await this.entry(originals[position]);
      finding = "duplicate";
      causes.push(`it repeats ${file === entry.file ? "" : `${file}, `}line ${line}`);
    }
    const byModel = this.modelFinding(position, statuses[position]);
    if (this.model && byModel) {
      const { tokenize, settings } = this.model;
      const fault = byModel !== "truncated" && tokenize(entry);
      finding = byModel;
      causes.unshift(
        fault instanceof RowError
          ? fault.message
          : `its ${length} tokens are cut to ${settings.max_length}`,
      );
    }
    return { entry, finding, cause: causes.join(", and ") || undefined, length };
  }

  private has(finding: Finding, position: number, status: number): boolean {
    if (finding !== "truncated" && status === Status[finding]) return true;
    return this.modelFinding(position, status) === finding;
  }

  private modelFinding(position: number, status: number): Finding | undefined {
    if (!this.model || !this.dataset.isInUse(status)) return undefined;
    const verdict = this.model.audit.verdict(position, this.model.settings);
    if (verdict === "refused") return "broken";
    return verdict === "truncated" || verdict === "unlearnable" ? verdict : undefined;
  }

  private async entry(position: number): Promise<Entry> {
    const chunk = this.starts.findLastIndex((start) => start <= position);
    const entries = this.recent.get(chunk) ?? this.dataset.entries(chunk);
    this.recent.delete(chunk);
    this.recent.set(chunk, entries);
    for (const oldest of [...this.recent.keys()].slice(0, -CHUNKS_KEPT)) this.recent.delete(oldest);
    return (await entries)[position - this.starts[chunk]];
  }
}

function mentions(entry: Entry, wanted: string): boolean {
  const texts = isRow(entry) ? textsOf(entry.example) : [entry.cause, jsonText(entry.fields ?? "")];
  return texts.some((text) => text.toLowerCase().includes(wanted));
}
