/** A few bytes for each entry, so that lists, counts and the split never have to read the rows. */

import { xxhash64 } from "hash-wasm";
import { bytesOf } from "../formats/dtypes.ts";
import type { MediaFile, MediaKind } from "../media/media-file.ts";
import { sum } from "../numbers.ts";
import { hash } from "../random.ts";
import { type Entry, entriesOf, isRow, type Problem } from "./entry.ts";
import { type Example, mediaOf, promptAndAnswer, textsOf } from "./example.ts";
import { SPLITS, type Split } from "./file-splits.ts";
import { fingerprint, firstOccurrences, widen } from "./fingerprints.ts";
import { hasUnreadFile } from "./media/detect.ts";
import { joinedGroups } from "./media/file-groups.ts";
import type { Fields, SourceRow } from "./read/source.ts";
import { concatenate } from "./read/streams.ts";
import type { ExampleMaker } from "./shapes/example-maker.ts";
import { hasRepeatedTurns } from "./shapes/messages.ts";
import { mergeRemarks, type Remark, Remarks } from "./shapes/remarks.ts";

export const Status = {
  example: 0,
  duplicate: 1,
  broken: 2,
  empty: 3,
  unlearnable: 4,
  undesirable: 5,
  filtered: 6,
} as const;

export interface EntryIndex {
  /** The fingerprint of the entry's group, or else of its files, or else of its prompt; NaN for a problem. */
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
  /** Answers that are marked as bad. They are not among the examples. */
  undesirable: number;
  filtered: number;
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
  remarks?: Remark[];
  /** What the split goes by, if some entries have a group. */
  groups?: Float64Array;
  /** The keys of the examples' files. */
  files?: Record<MediaKind, Set<number>>;
  /** Pairs of a group and a file of one of its examples, where the group is not that file itself. */
  links?: number[];
  /** The first row that points at a file which was not looked for. */
  unread?: Fields;
}

export function indexRows(
  rows: SourceRow[],
  source: { name: string; split: Split },
  makeExamples: ExampleMaker,
): IndexPart {
  const remarks = new Remarks();
  const entries = entriesOf(rows, source.name, makeExamples, remarks);
  return indexEntries(entries, source.split, remarks.list());
}

/** An example that a validation file shares with a training file is not a duplicate to drop. */
function indexEntries(entries: Entry[], split: Split, remarks: Remark[]): IndexPart {
  const prompts = new Float64Array(entries.length).fill(Number.NaN);
  const keys = prompts.slice();
  const statuses = new Uint8Array(entries.length);
  const part: IndexPart = {
    prompts,
    keys,
    statuses,
    problems: [],
    remarks,
    repeatedTurns: 0,
    withTools: 0,
  };
  const groups = new Map<number, number>();
  entries.forEach((entry, at) => {
    const { fields } = entry;
    if (fields && !part.unread && hasUnreadFile(fields, !isRow(entry))) part.unread = fields;
    if (isRow(entry)) {
      const { prompt, answer } = promptAndAnswer(entry.example);
      const files = mediaOf(entry.example);
      if (entry.group) groups.set(at, splitKey(entry.group));
      if (files.length > 0) {
        prompts[at] = splitKey([prompt, ...files.map(({ id }) => id)].join("\n"));
        groups.set(at, addFiles(part, files, groups.get(at)));
      } else prompts[at] = splitKey(prompt || answer);
      const salt = SPLITS.indexOf(split) + (entry.isUndesirable ? SPLITS.length : 0);
      keys[at] = fingerprint(textsOf(entry.example), salt);
      if (entry.isUndesirable) statuses[at] = Status.undesirable;
      else countChat(part, entry.example);
    } else {
      const { kind, fields: _, ...problem } = entry;
      statuses[at] = Status[kind];
      if (kind !== "filtered" && part.problems.length < LISTED_PROBLEMS)
        part.problems.push(problem);
    }
  });
  if (groups.size > 0) part.groups = prompts.map((prompt, at) => groups.get(at) ?? prompt);
  return part;
}

/** Gives the key of the example's group, which is that of its first file unless it has one. */
function addFiles(part: IndexPart, files: MediaFile[], given?: number): number {
  const group = given ?? splitKey(files[0].id);
  part.files ??= { image: new Set(), audio: new Set() };
  part.links ??= [];
  for (const { id, facts } of files) {
    const key = splitKey(id);
    part.files[facts.kind].add(key);
    if (key !== group) part.links.push(group, key);
  }
  return group;
}

function splitKey(text: string): number {
  return widen(hash(text), hash(text.length, text.slice(-12)));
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

  get unread(): Fields | undefined {
    return this.chunks.flat().find((part) => part.unread)?.unread;
  }

  async finish(): Promise<{
    bytes: Uint8Array;
    chunkSizes: number[];
    counts: Counts;
    problems: Problem[];
    remarks: Remark[];
    digest: string;
    media: Record<MediaKind, number> | undefined;
  }> {
    const parts = this.chunks.flat();
    const joined = (key: "prompts" | "keys" | "statuses"): Uint8Array =>
      concatenate(parts.map((part) => bytesOf(part[key])));
    const prompts = new Float64Array(joined("prompts").buffer);
    const keys = new Float64Array(joined("keys").buffer);
    const originals = firstOccurrences(keys);
    const statuses = joined("statuses");
    const hasUndesirable = statuses.includes(Status.undesirable);
    const firstPrompts = firstOccurrences(
      hasUndesirable ? prompts.map((key, at) => (statuses[at] ? Number.NaN : key)) : prompts,
    );
    const groups = groupsOf(parts);
    const countFiles = (kind: MediaKind): number =>
      new Set(parts.flatMap((part) => [...(part.files?.[kind] ?? [])])).size;
    const hasFiles = parts.some((part) => part.files);
    const tally = Object.values(Status).map(() => 0);
    let distinct = 0;
    for (let at = 0; at < statuses.length; at++) {
      if (originals[at] !== at && statuses[at] === Status.example) statuses[at] = Status.duplicate;
      if (statuses[at] === Status.example && firstPrompts[at] === at) distinct++;
      tally[statuses[at]]++;
    }
    const [unique, duplicate, broken, empty, unlearnable, undesirable, filtered] = tally;
    const examples = unique + duplicate;
    return {
      bytes: concatenate([bytesOf(groups ?? prompts), bytesOf(originals), statuses]),
      chunkSizes: this.chunks.map((own) => sum(own.map((part) => part.keys.length))),
      counts: {
        examples,
        prompts: distinct,
        duplicate,
        broken,
        empty,
        unlearnable,
        undesirable,
        filtered,
        repeatedTurns: sum(parts.map((part) => part.repeatedTurns)),
        withTools: sum(parts.map((part) => part.withTools)),
      },
      problems: parts.flatMap((part) => part.problems).slice(0, LISTED_PROBLEMS),
      remarks: mergeRemarks(parts.flatMap((part) => part.remarks ?? [])),
      digest: await digestOf(keys, groups),
      media: hasFiles ? { image: countFiles("image"), audio: countFiles("audio") } : undefined,
    };
  }
}

function groupsOf(parts: IndexPart[]): Float64Array | undefined {
  if (!parts.some((part) => part.groups)) return undefined;
  const bytes = concatenate(parts.map((part) => bytesOf(part.groups ?? part.prompts)));
  const groups = new Float64Array(bytes.slice().buffer);
  const links = parts.flatMap((part) => part.links ?? []);
  return links.length > 0 ? joinedGroups(groups, links) : groups;
}

/** Groups change the split, and so which examples a run gets. */
function digestOf(keys: Float64Array, groups?: Float64Array): Promise<string> {
  // NaN's bits differ between machines.
  const parts = [keys, ...(groups ? [groups] : [])].map((each) =>
    bytesOf(each.map((key) => key || 0)),
  );
  return xxhash64(concatenate(parts));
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

/** Bad answers become examples, or duplicates of one another. */
export function withUndesirableInUse(index: EntryIndex): EntryIndex {
  const statuses = index.statuses.map((status, at) => {
    if (status !== Status.undesirable) return status;
    return index.originals[at] === at ? Status.example : Status.duplicate;
  });
  return { ...index, statuses };
}
