import { ChoraleError } from "../errors.ts";
import { sum } from "../numbers.ts";
import { hash, type Random } from "../random.ts";
import type { Dataset } from "./dataset.ts";
import { isRow, type Row } from "./entry.ts";
import type { Split } from "./file-splits.ts";
import { upperBits } from "./fingerprints.ts";
import { firstGroups, fittingGroups } from "./held-out-groups.ts";

/** Chunks that are shuffled together: about 8 MB of text, and all of most datasets. */
const SHUFFLE_WINDOW = 8;

/** One side of a dataset's split, streamed from storage. */
export class Subset {
  readonly count: number;

  /** `members` has an entry for each chunk, with a 1 for each of its entries that belongs. */
  constructor(
    private readonly dataset: Dataset,
    private readonly members: Uint8Array[],
  ) {
    this.count = sum(members.map((chunk) => sum(chunk)));
  }

  /** Where its examples stand in the dataset's index. */
  positions(): Uint32Array {
    const starts = this.dataset.chunkStarts();
    const found = new Uint32Array(this.count);
    let count = 0;
    for (const [chunk, members] of this.members.entries()) {
      for (const at of members.keys()) if (members[at]) found[count++] = starts[chunk] + at;
    }
    return found;
  }

  /** In file order, or shuffled: first the chunks, then the rows of each window of chunks. */
  async *rows(random?: Random): AsyncGenerator<Row> {
    const order = [...this.members.keys()].filter((index) => this.members[index].includes(1));
    // One window is one plain shuffle of all rows, which python/ can follow.
    if (order.length > SHUFFLE_WINDOW) random?.shuffle(order);
    for (let start = 0; start < order.length; start += SHUFFLE_WINDOW) {
      let rows: Row[] = [];
      for (const index of order.slice(start, start + SHUFFLE_WINDOW)) {
        const chunk = await this.dataset.entries(index);
        rows = rows.concat(chunk.filter((_, at) => this.members[index][at]).filter(isRow));
      }
      yield* random?.shuffle(rows) ?? rows;
    }
  }
}

export interface DatasetSplit {
  training: Subset;
  heldOut: Subset;
  /** The share that was asked for, or chosen. */
  fraction: number;
  /** Says which examples are on neither side, and why. */
  warnings: string[];
}

/** What a run has recorded of its split. */
export interface KnownSplit {
  data_identity?: string;
  examples?: { held_out: number };
}

/**
 * Holds out about `fraction` of the examples: from the validation files if there are any, else from
 * the test files, else from the training files. All examples of one prompt, or of one
 * picture or sound, fall on the same side, and at least one prompt is left to train on. With no fraction, such files are held out whole, and
 * otherwise a tenth is, up to 200 examples. With `known`, it is the split that this run had.
 */
export async function splitDataset(
  dataset: Dataset,
  wantedFraction: number | null,
  seed: number,
  known: KnownSplit = {},
): Promise<DatasetSplit> {
  const { prompts } = await dataset.index();
  const rowCount = await dataset.count();
  const files = await positionsBySplit(dataset);
  if (files.train.length === 0) {
    throw new ChoraleError("The training files have no usable row. Mend them, or leave them out.");
  }
  const named = (["validation", "test"] as const).find((split) => files[split].length > 0);
  const warnings: string[] = [];
  const { media, layout } = dataset.manifest;
  const shared = media ? (media.image > 0 ? "picture" : "sound") : "prompt";
  let pool = files.train;
  if (named) {
    const unseen = new Set(Array.from(files[named], (at) => prompts[at]));
    for (const at of files.train) unseen.delete(prompts[at]);
    pool = files[named].filter((at) => unseen.has(prompts[at]));
    const leaked = files[named].length - pool.length;
    if (leaked > 0) {
      warnings.push(
        `Not held out: ${leaked} ${named} examples, whose ${shared}s are also trained on.`,
      );
    }
    if (named === "validation" && files.test.length > 0) {
      warnings.push(`Set aside: ${files.test.length} test examples, which a run never reads.`);
    }
  }

  const fraction =
    wantedFraction ?? (named ? pool.length / rowCount : Math.min(0.1, 200 / rowCount));
  const ranks = pool.map((at) => hash(seed, upperBits(prompts[at])));
  const sorted = ranks.slice().sort();
  const wanted = Math.min(
    pool.length,
    fraction > 0 ? Math.max(1, Math.round(fraction * rowCount)) : 0,
  );
  const first = firstGroups(sorted, wanted, !named);
  // Earlier releases always took the first groups. Where the two rules differ, so do their counts.
  const { data_identity = dataset.identity, examples } = known;
  const hadFirst = data_identity === dataset.identity && examples?.held_out === first.count;
  const { has } = named || hadFirst ? first : fittingGroups(sorted, wanted);
  const heldOut = pool.filter((_, index) => has(ranks[index]));
  const training = named ? files.train : pool.filter((_, index) => !has(ranks[index]));
  const bond = layout.mapping.group ? "group" : shared;
  if (fraction > 0 && heldOut.length === 0 && !named) {
    warnings.push(`Nothing is held out, because every row has the same ${bond}.`);
  } else if (heldOut.length < wanted / 2) {
    warnings.push(
      `Held out: ${heldOut.length} in place of ${wanted} examples, because many rows have the same ${bond}, and those stay together.`,
    );
  }

  function subset(positions: Uint32Array): Subset {
    const members = new Uint8Array(prompts.length);
    for (const at of positions) members[at] = 1;
    const starts = dataset.chunkStarts();
    return new Subset(
      dataset,
      starts.map((start, chunk) => members.subarray(start, starts[chunk + 1])),
    );
  }
  return { training: subset(training), heldOut: subset(heldOut), fraction, warnings };
}

/** The positions of the examples in use, by the kind of file that they are in. */
async function positionsBySplit(dataset: Dataset): Promise<Record<Split, Uint32Array>> {
  const { statuses } = await dataset.index();
  const starts = dataset.chunkStarts();
  function positions(split: Split): Uint32Array {
    const found = new Uint32Array(statuses.length);
    let count = 0;
    for (const [chunk, start] of starts.entries()) {
      if (dataset.sourceOf(chunk).split !== split) continue;
      const end = starts[chunk + 1] ?? statuses.length;
      for (let at = start; at < end; at++) if (dataset.isInUse(statuses[at])) found[count++] = at;
    }
    return found.slice(0, count);
  }
  return {
    train: positions("train"),
    validation: positions("validation"),
    test: positions("test"),
  };
}
