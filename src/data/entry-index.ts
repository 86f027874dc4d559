/** A few bytes for each entry, so that lists, counts and the split never have to read the rows. */

import { xxhash64 } from "hash-wasm";
import { bytesOf } from "../formats/dtypes.ts";
import { sum } from "../numbers.ts";
import { hash } from "../random.ts";
import { type Entry, isRow, type Problem } from "./entry.ts";
import { type Example, promptAndAnswer, textsOf } from "./example.ts";
import { SPLITS, type Split } from "./file-splits.ts";
import { fingerprint, firstOccurrences, widen } from "./fingerprints.ts";
import { concatenate } from "./read/streams.ts";
import { hasRepeatedTurns } from "./shapes/messages.ts";

export const Status = { example: 0, duplicate: 1, broken: 2, empty: 3, unlearnable: 4 } as const;

export interface EntryIndex {
  /** The fingerprint of the entry's prompt; NaN for a problem. */
  prompts: Float64Array;
  /** The position of the first entry that is the same example. */
  originals: Uint32Array;
  statuses: Uint8Array;
}

export interface Counts {
  /** With duplicates. */
  examples: number;
  prompts: number;
  duplicate: number;
  broken: number;
  empty: number;
  unlearnable: number;
  /** Chats in which someone speaks twice running. */
  repeatedTurns: number;
  /** Chats with tools or tool calls. */
  withTools: number;
}

const LISTED_PROBLEMS = 20;

/** The index of some neighbouring entries. */
export interface IndexPart extends Pick<Counts, "repeatedTurns" | "withTools"> {
  prompts: Float64Array;
  keys: Float64Array;
  statuses: Uint8Array;
  problems: Problem[];
}

/** An example that a validation file shares with a training file is not a duplicate to drop. */
export function indexEntries(entries: Entry[], split: Split): IndexPart {
  const prompts = new Float64Array(entries.length).fill(Number.NaN);
  const keys = prompts.slice();
  const statuses = new Uint8Array(entries.length);
  const part: IndexPart = { prompts, keys, statuses, problems: [], repeatedTurns: 0, withTools: 0 };
  entries.forEach((entry, at) => {
    if (isRow(entry)) {
      const { prompt, answer } = promptAndAnswer(entry.example);
      const given = prompt || answer;
      prompts[at] = widen(hash(given), hash(given.length, given.slice(-12)));
      keys[at] = fingerprint(textsOf(entry.example), SPLITS.indexOf(split));
      countChat(part, entry.example);
    } else {
      const { file, line, cause, kind } = entry;
      statuses[at] = Status[kind];
      if (part.problems.length < LISTED_PROBLEMS) part.problems.push({ file, line, cause });
    }
  });
  return part;
}

function countChat(part: IndexPart, example: Example): void {
  const turns = "messages" in example ? example.messages : "prompt" in example && example.prompt;
  if (!Array.isArray(turns)) return;
  if (hasRepeatedTurns(turns)) part.repeatedTurns++;
  if ("tools" in example || turns.some(({ tool_calls }) => tool_calls)) part.withTools++;
}

export class IndexBuilder {
  private readonly chunks: IndexPart[][] = [];

  /** Chunks may come in any order. */
  add(part: IndexPart, chunk: number): void {
    this.chunks[chunk] ??= [];
    this.chunks[chunk].push(part);
  }

  async finish(): Promise<{
    bytes: Uint8Array;
    chunkSizes: number[];
    counts: Counts;
    problems: Problem[];
    digest: string;
  }> {
    const parts = this.chunks.flat();
    const joined = (key: "prompts" | "keys" | "statuses"): Uint8Array =>
      concatenate(parts.map((part) => bytesOf(part[key])));
    const prompts = new Float64Array(joined("prompts").buffer);
    const keys = new Float64Array(joined("keys").buffer);
    const originals = firstOccurrences(keys);
    const firstPrompts = firstOccurrences(prompts);
    const statuses = joined("statuses");
    const tally = Object.values(Status).map(() => 0);
    let distinct = 0;
    for (let at = 0; at < statuses.length; at++) {
      if (originals[at] !== at) statuses[at] = Status.duplicate;
      if (statuses[at] === Status.example && firstPrompts[at] === at) distinct++;
      tally[statuses[at]]++;
    }
    const [unique, duplicate, broken, empty, unlearnable] = tally;
    const examples = unique + duplicate;
    return {
      bytes: concatenate([bytesOf(prompts), bytesOf(originals), statuses]),
      chunkSizes: this.chunks.map((own) => sum(own.map((part) => part.keys.length))),
      counts: {
        examples,
        prompts: distinct,
        duplicate,
        broken,
        empty,
        unlearnable,
        repeatedTurns: sum(parts.map((part) => part.repeatedTurns)),
        withTools: sum(parts.map((part) => part.withTools)),
      },
      problems: parts.flatMap((part) => part.problems).slice(0, LISTED_PROBLEMS),
      // NaN's bits differ between machines.
      digest: await xxhash64(bytesOf(keys.map((key) => key || 0))),
    };
  }
}

export function decodeIndex(bytes: Uint8Array): EntryIndex {
  // The copy is aligned, whatever storage gave.
  const { buffer } = new Uint8Array(bytes);
  const count = bytes.length / 13;
  return {
    prompts: new Float64Array(buffer, 0, count),
    originals: new Uint32Array(buffer, 8 * count, count),
    statuses: new Uint8Array(buffer, 12 * count, count),
  };
}
