import type { DeviceBuffer } from "../device/pool.ts";
import type { PlacedMedia } from "../media/processor.ts";
import { range, sum } from "../numbers.ts";
import { hash } from "../random.ts";
import type { Arena } from "./arena.ts";

/** One token sequence and the adapter that it runs through. */
export interface Segment {
  tokens: ArrayLike<number>;
  /** A hypothesis, or null for the bare base model. */
  adapter: number | null;
  /** Fixes this segment's dropout masks, wherever in a batch it lies. */
  dropoutSeed?: number;
  /** In decoding: how many tokens came before these, and are in the cache. */
  past?: number;
  /** Rows that a picture or a sound takes. Positions outside this segment are ignored. */
  media?: readonly PlacedMedia[];
  /** The encoder's rows for those of `media` that reach into the segment, from `lookUp`. */
  encoded?: readonly EncodedMedia[];
  /** For each table that is not on the device: the tokens' rows, from `lookUp`. */
  storedRows?: Readonly<Record<string, Uint8Array>>;
}

export interface EncodedMedia extends Pick<PlacedMedia, "positions"> {
  /** A row for each position. */
  features: Float32Array;
  /** They have been through the base's projector. One pass takes only one kind. */
  isProjected?: boolean;
}

export function isInSegment(position: number, { tokens, past = 0 }: Segment): boolean {
  return position >= past && position < past + tokens.length;
}

/** The same for any two files of which one encoder makes the same rows. */
export function encodingName({ file, processor, augmentation }: PlacedMedia): string {
  return [processor.key, file.id, augmentation].join("\n");
}

// As declared in shaders/lib/batch.wgsl.
const MAX_SPANS = 12;
const WORDS_PER_SPAN = 3;
const WORDS_PER_ROW = 6;
export const ATTENTION_TILE_ROWS = 32;
const NO_ADAPTER = 0xffffffff;

/** Segments laid end to end with no padding. Those of one adapter lie together, as a span. */
export class Batch {
  readonly rows: number;
  /** The first row of each segment, in the order given. */
  readonly starts: number[] = [];
  readonly spans: { start: number; end: number; adapter: number }[] = [];
  readonly buffer: DeviceBuffer;
  /** How many tiles attention cuts the segments into. */
  readonly attentionTiles: number;

  constructor(
    arena: Arena,
    readonly segments: readonly Segment[],
  ) {
    this.rows = sum(segments.map(({ tokens }) => tokens.length));
    const words = new Uint32Array(MAX_SPANS * WORDS_PER_SPAN + this.rows * WORDS_PER_ROW);
    const adapterOf = (index: number): number => segments[index].adapter ?? NO_ADAPTER;
    const wordOf = (row: number): number => MAX_SPANS * WORDS_PER_SPAN + row * WORDS_PER_ROW;
    let [start, tiles, placed] = [0, 0, 0];
    for (const index of range(segments.length).sort((a, b) => adapterOf(a) - adapterOf(b))) {
      const { tokens, dropoutSeed = 0, past = 0 } = segments[index];
      const end = start + tokens.length;
      const span = this.spans.at(-1);
      if (span?.adapter === adapterOf(index)) span.end = end;
      else this.spans.push({ start, end, adapter: adapterOf(index) });
      for (let position = 0; position < tokens.length; position++) {
        const row = start + position;
        words.set(
          [tokens[position], past + position, end, hash(dropoutSeed, position)],
          wordOf(row),
        );
        if (position % ATTENTION_TILE_ROWS === 0) words[wordOf(tiles++) + 4] = row;
      }
      words[wordOf(placed++) + 5] = start;
      this.starts[index] = start;
      start = end;
    }
    if (this.spans.length > MAX_SPANS)
      throw new Error(`A batch holds at most ${MAX_SPANS} adapters.`);
    words.set(this.spans.flatMap((span) => [span.start, span.end, span.adapter]));
    this.attentionTiles = tiles;
    this.buffer = arena.upload("batch", words);
  }

  get longestSegment(): number {
    return this.segments.reduce(
      (most, { tokens, past = 0 }) => Math.max(most, past + tokens.length),
      0,
    );
  }

  /** Spans that add to the same parameter take turns, since there are no atomics. */
  gradientDispatches(shared: boolean): { first_span: number; span_count: number; spans: number }[] {
    const { length } = this.spans;
    return shared
      ? range(length).map((at) => ({ first_span: at, span_count: at + 1, spans: 1 }))
      : [{ first_span: 0, span_count: length, spans: length }];
  }

  /** How many tiles `find_tile` cuts the spans into. */
  tileCount(height: number): number {
    return sum(this.spans.map(({ start, end }) => Math.ceil((end - start) / height)));
  }
}
