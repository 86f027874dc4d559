import { ChoraleError } from "../errors.ts";
import { BYTES_PER_VALUE, bytesOf, toFloat32 } from "../formats/dtypes.ts";
import type { Folder } from "../formats/folder.ts";
import { floatTypeOf } from "../formats/safetensors.ts";
import type { Gpu } from "../gpu/gpu.ts";
import { sum } from "../numbers.ts";
import type { Matrix } from "../ops/matrix.ts";
import { quantizeMatrix, uploadMatrix } from "../ops/quantize.ts";
import { padRows } from "../ops/tensor.ts";
import type { Cache } from "../storage/cache.ts";
import { indexCheckpoint, type StoredTensor } from "./checkpoint.ts";
import { restoreMatrix, serializeMatrix } from "./matrix-cache.ts";
import type { PlannedMatrix, WeightPlan } from "./weight-plan.ts";

export interface LoadOptions {
  quantization: "nf4" | "none";
  double_quant: boolean;
  cache?: Cache;
  signal?: AbortSignal;
  /** The share of the weights that are on the device. */
  onProgress?: (fraction: number) => void;
}

const PIECE_BYTES = 2 ** 24;

/** Fills the plan one tensor at a time: first from the cache, then from the checkpoint. */
export async function loadWeights(
  gpu: Gpu,
  folder: Folder,
  plan: WeightPlan,
  options: LoadOptions,
): Promise<void> {
  const cache = folder.cacheKey ? options.cache : undefined;
  const keyOf = ({ tensor, firstRow, role }: PlannedMatrix): string[] => {
    const quantized = role === "linear" && options.quantization !== "none";
    const form = quantized
      ? options.quantization + (options.double_quant ? "-double" : "")
      : "dense";
    return [folder.cacheKey ?? "", form, `${tensor}@${firstRow}`];
  };
  const total = sum(plan.matrices.map(valueCount));
  let done = 0;
  const advance = (planned: PlannedMatrix): void => {
    done += valueCount(planned);
    options.onProgress?.(done / total);
    options.signal?.throwIfAborted();
  };

  for (const planned of plan.matrices) {
    const entry = await cache?.get(...keyOf(planned));
    planned.matrix = entry && (await restoreMatrix(gpu, planned.tensor, entry));
    if (!planned.matrix) continue;
    await gpu.finish();
    advance(planned);
  }

  const missing = plan.matrices.filter(({ matrix }) => !matrix);
  if (missing.length === 0) return;
  const checkpoint = await indexCheckpoint(folder);
  const work = missing.map((planned) => ({ planned, stored: locate(planned, checkpoint, folder) }));
  work.sort(
    ({ stored: a }, { stored: b }) => a.file.name.localeCompare(b.file.name) || a.start - b.start,
  );
  for (const { planned, stored } of work) {
    planned.matrix = await readMatrix(gpu, planned, stored, options);
    await cache?.set(keyOf(planned), await serializeMatrix(gpu, planned.matrix));
    advance(planned);
  }
}

function valueCount({ rows, shape }: PlannedMatrix): number {
  return rows * shape[shape.length - 1];
}

function locate(
  { tensor, shape }: PlannedMatrix,
  checkpoint: Map<string, StoredTensor>,
  folder: Folder,
): StoredTensor {
  const stored = checkpoint.get(tensor);
  if (stored && String(stored.shape) === String(shape)) return stored;
  const found = stored ? `has the shape [${stored.shape}]` : "is missing";
  throw new ChoraleError(
    `In ${folder.name}, ${tensor} ${found}, but config.json calls for [${shape}]. ` +
      "Check that the config and the weights belong together.",
  );
}

async function readMatrix(
  gpu: Gpu,
  planned: PlannedMatrix,
  stored: StoredTensor,
  { quantization, double_quant }: LoadOptions,
): Promise<Matrix> {
  const { tensor, rows, role } = planned;
  const columns = valueCount(planned) / rows;
  const type = floatTypeOf(stored);
  const start = stored.start + planned.firstRow * columns * BYTES_PER_VALUE[type];
  const end = start + rows * columns * BYTES_PER_VALUE[type];
  if (role === "vector") {
    const values = padRows(toFloat32(await stored.file.read(start, end), type), columns);
    return uploadMatrix(gpu, tensor, { rows, columns, type: "f32", pieces: [bytesOf(values)] });
  }
  async function* pieces(): AsyncGenerator<Uint8Array> {
    for (let at = start; at < end; at += PIECE_BYTES) {
      yield await stored.file.read(at, Math.min(end, at + PIECE_BYTES));
    }
  }
  const source = { rows, columns, type, pieces: pieces() };
  return role === "linear" && quantization !== "none"
    ? quantizeMatrix(gpu, tensor, source, double_quant)
    : uploadMatrix(gpu, tensor, source);
}
