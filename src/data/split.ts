import { sum } from "../numbers.ts";
import { hash, type Random } from "../random.ts";
import type { Dataset, Row } from "./dataset.ts";

/** Chunks that are shuffled together: about 8 MB of text, and all of most datasets. */
const SHUFFLE_WINDOW = 32;

/** One side of a dataset's split, streamed from storage. */
export class Subset {
  readonly count: number;

  /** `members` has an entry for each chunk, with a 1 for each of its rows that belongs. */
  constructor(
    private readonly dataset: Dataset,
    private readonly members: Uint8Array[],
  ) {
    this.count = sum(members.map((chunk) => sum(chunk)));
  }

  /** In file order, or shuffled: first the chunks, then the rows of each window of chunks. */
  async *rows(random?: Random): AsyncGenerator<Row> {
    const order = [...this.members.keys()].filter((index) => this.members[index].includes(1));
    random?.shuffle(order);
    for (let start = 0; start < order.length; start += SHUFFLE_WINDOW) {
      let rows: Row[] = [];
      for (const index of order.slice(start, start + SHUFFLE_WINDOW)) {
        const chunk = await this.dataset.chunk(index);
        rows = rows.concat(chunk.filter((_, row) => this.members[index][row]));
      }
      yield* random?.shuffle(rows) ?? rows;
    }
  }
}

/**
 * Holds out about `fraction` of the rows. All rows of one prompt fall on the same side, and at
 * least one prompt is left to train on.
 */
export async function splitDataset(
  dataset: Dataset,
  fraction: number,
  seed: number,
): Promise<{ training: Subset; heldOut: Subset }> {
  const ranks = (await dataset.promptHashes()).map((prompt) => hash(seed, prompt));
  const sorted = ranks.slice().sort();
  const wanted = fraction > 0 ? Math.max(1, Math.round(fraction * ranks.length)) : 0;
  const cut = Math.min(wanted > 0 ? sorted[wanted - 1] + 1 : 0, sorted[sorted.length - 1]);

  function side(heldOut: boolean): Subset {
    let start = 0;
    const members = dataset.manifest.chunkSizes.map((size) => {
      start += size;
      return Uint8Array.from(
        ranks.subarray(start - size, start),
        (rank) => +(rank < cut === heldOut),
      );
    });
    return new Subset(dataset, members);
  }
  return { training: side(false), heldOut: side(true) };
}
