/** Turns the files that segments name into an encoder's rows, and runs it once for each file. */
import { xxhash128 } from "hash-wasm";
import type { Device } from "../../device/device.ts";
import { variantName } from "../../device/variant.ts";
import { ChoraleError } from "../../errors.ts";
import { type EncodedMedia, encodingName, isInSegment, type Segment } from "../../kernels/batch.ts";
import { maskBands } from "../../media/augment.ts";
import type { Codecs } from "../../media/codecs.ts";
import { decodeMedia } from "../../media/open.ts";
import { type PlacedMedia, rowCount } from "../../media/processor.ts";
import { projectRows } from "../../ops/media-rows.ts";
import type { CacheArea } from "../../storage/cache.ts";
import { EncodingCache } from "./encoding-cache.ts";
import type { MediaNetwork } from "./media-network.ts";

export interface MediaOptions {
  codecs?: Codecs;
  /** Where encodings outlast the model. `identity` tells its weights from any others. */
  kept?: CacheArea & { identity: string };
}

export class MediaLookUp {
  private readonly cache: EncodingCache;
  /** Files take turns, so one that is asked for twice at once is still encoded once. */
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly device: Device,
    private readonly network: MediaNetwork,
    private readonly options: MediaOptions,
  ) {
    this.cache = new EncodingCache(options.kept);
  }

  async lookUp<T extends Segment>(segments: readonly T[], isProjected: boolean): Promise<T[]> {
    const { inputs, outputs } = this.network.projector;
    const found = new Map<string, Float32Array>();
    const results: T[] = [];
    for (const segment of segments) {
      const encoded: EncodedMedia[] = [];
      for (const placed of segment.media ?? []) {
        const { positions } = placed;
        if (!positions.some((position) => isInSegment(position, segment))) continue;
        const name = encodingName(placed);
        const features =
          found.get(name) ?? (await this.inTurn(() => this.featuresOf(placed, isProjected)));
        found.set(name, features);
        this.checkRows(placed, features.length / (isProjected ? outputs : inputs));
        encoded.push({ positions, features, isProjected });
      }
      results.push(segment.media ? { ...segment, encoded } : segment);
    }
    return results;
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work);
    // The caller hears of a failure, and the result is not held here.
    this.last = result.then(
      () => {},
      () => {},
    );
    return result;
  }

  private async featuresOf(placed: PlacedMedia, isProjected: boolean): Promise<Float32Array> {
    const finish = async (rows: Float32Array): Promise<Float32Array> =>
      isProjected ? projectRows(this.device, this.network.projector, rows) : rows;
    if (placed.augmentation !== undefined) return finish(await this.encode(placed));
    // Kernel variants round differently, and a resumed run must get the bits that it had.
    const key = await xxhash128(
      [this.options.kept?.identity, variantName(this.device.variant), encodingName(placed)].join(
        "\n",
      ),
    );
    const own = isProjected ? `${key}projected` : key;
    const known = await this.cache.get(own);
    if (known) return known;
    // A run that has its own projector left these. A second entry would only crowd them out.
    const unprojected = isProjected && (await this.cache.get(key));
    if (unprojected) return finish(unprojected);
    const features = await finish(await this.encode(placed));
    await this.cache.set(own, features);
    return features;
  }

  private async encode({ file, processor, augmentation }: PlacedMedia): Promise<Float32Array> {
    const { codecs } = this.options;
    if (!codecs) throw new Error(`The model was given no codecs with which to read ${file.name}.`);
    const input = processor.prepare(await decodeMedia(file, codecs));
    const masked = augmentation === undefined ? input : maskBands(input, augmentation);
    return this.network.encode(this.device, masked);
  }

  private checkRows({ file, processor, positions }: PlacedMedia, rows: number): void {
    // A sequence that was cut may have fewer positions than the processor gave it.
    const tokens = Math.max(rowCount(processor, file.facts), positions.length);
    if (tokens === rows) return;
    throw new ChoraleError(
      `The model's processor gives ${file.name} ${tokens} tokens, but its encoder gives ${rows} rows. ` +
        "Check that config.json and the processor's files belong together.",
    );
  }
}
