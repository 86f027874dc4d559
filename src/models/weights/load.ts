import type { Device } from "../../device/device.ts";
import { ChoraleError } from "../../errors.ts";
import { sum } from "../../numbers.ts";
import type { Cache } from "../../storage/cache.ts";
import type { ModelSource } from "../source.ts";
import type { ModelCheckpoint, PlainTensor, QuantizedTensor } from "./checkpoint.ts";
import { restoreMatrix, serializeMatrices } from "./matrix-cache.ts";
import { type PlannedMatrix, valueCount, type WeightPlan } from "./plan.ts";
import { type Quantization, readMatrix, readQuantized } from "./read-matrix.ts";

export type WeightSource = Pick<ModelSource, "name" | "cacheKey" | "openCheckpoint">;

export interface LoadOptions extends Quantization {
  cache?: Cache;
  signal?: AbortSignal;
  /** The share of the weights that are on the device. */
  onProgress?: (fraction: number) => void;
}

/** This much is read back for the cache in one wait. */
const MOST_UNSAVED_BYTES = 2 ** 25;

const bytesOnDevice = ({ matrix }: PlannedMatrix): number =>
  sum(Object.values(matrix?.buffers ?? {}).map(({ bytes }) => bytes));

/**
 * Fills the plan one tensor at a time: first from the cache, then from the checkpoint. It waits for
 * the device by bytes and not by tensors, because Firefox ends each wait on a 100 ms tick.
 */
export async function loadWeights(
  device: Device,
  source: WeightSource,
  plan: WeightPlan,
  options: LoadOptions,
): Promise<void> {
  const { quantization, double_quant } = options;
  const cache = source.cacheKey ? options.cache : undefined;
  const isFourBit = quantization === "nf4" || quantization === "fp4";
  const form = quantization + (isFourBit && double_quant ? "-double" : "");
  const keyOf = (name: string): string[] => [source.cacheKey ?? "", form, name];
  const nameOf = ({ tensor, firstRow }: PlannedMatrix): string => `${tensor}@${firstRow}`;
  const total = plan.parameterCount;
  let done = 0;
  const advance = (planned: PlannedMatrix): void => {
    done += valueCount(planned);
    options.onProgress?.(done / total);
    options.signal?.throwIfAborted();
  };

  // Matrices are cached as they come, but count only once the files behind them were verified.
  for (const planned of (await cache?.getJson(...keyOf("verified"))) ? plan.matrices : []) {
    const entry = await cache?.get(...keyOf(nameOf(planned)));
    const restored = entry && (await restoreMatrix(device, planned, entry));
    if (!restored) continue;
    plan.fill(device, planned, restored);
    await device.limitUploads();
    advance(planned);
  }
  const missing = plan.matrices.filter(({ matrix, hostRows }) => !matrix && !hostRows);
  if (missing.length === 0) return device.finish();

  const unsaved: PlannedMatrix[] = [];
  async function save(): Promise<void> {
    for await (const [planned, entry] of serializeMatrices(device, unsaved.splice(0))) {
      await cache?.set(keyOf(nameOf(planned)), entry);
    }
  }

  const checkpoint = await source.openCheckpoint();
  const work = missing.map((planned) => ({ planned, stored: locate(planned, checkpoint, source) }));
  await cache?.remove(...keyOf("verified"));
  for (const file of checkpoint.files) {
    const own = work.filter(({ stored }) => stored.file === file);
    for (const { planned, stored } of own.sort((a, b) => a.stored.start - b.stored.start)) {
      const loaded =
        "read" in stored
          ? await readQuantized(device, planned, stored)
          : await readMatrix(device, planned, stored, options);
      plan.fill(device, planned, loaded);
      if (sum([...unsaved, planned].map(bytesOnDevice)) > MOST_UNSAVED_BYTES) await save();
      if (cache) unsaved.push(planned);
      await device.limitUploads();
      advance(planned);
    }
    await file.verify?.();
  }
  await save();
  await device.finish();
  await cache?.setJson(keyOf("verified"), true);
  for (const file of checkpoint.files) await file.discard?.();
}

export function locate(
  planned: PlannedMatrix,
  checkpoint: ModelCheckpoint,
  source: WeightSource,
): PlainTensor | QuantizedTensor {
  const stored = checkpoint.find(planned);
  if (stored && "read" in stored) return stored;
  const shape = stored?.transposed ? planned.shape.toReversed() : planned.shape;
  if (stored && String(stored.shape) === String(shape)) return stored;
  const found = stored ? `has the shape [${stored.shape}]` : "is missing";
  throw new ChoraleError(
    `In ${source.name}, ${planned.tensor} ${found}, but its config calls for [${shape}]. ` +
      "Check that the config and the weights belong together.",
  );
}
