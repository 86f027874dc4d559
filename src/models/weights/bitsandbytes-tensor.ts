/** A weight that bitsandbytes saved in 4 bits: its codes, and beside them its quant state. */
import { z } from "zod";
import { ChoraleError } from "../../errors.ts";
import { BLOCK_SIZE, NESTED_BLOCK_SIZE } from "../../formats/bitsandbytes.ts";
import { toFloat32 } from "../../formats/dtypes.ts";
import { memoryFolder, readJson } from "../../formats/folder.ts";
import type { FourBitMatrix } from "../../kernels/quantize.ts";
import type { QuantizedTensor, TensorIndex } from "./checkpoint.ts";
import { columnsOf, type PlannedMatrix, valueCount } from "./plan.ts";

const DECODED_TYPES = { float32: "f32", float16: "f16", bfloat16: "bf16" } as const;

const stateSchema = z.object({
  quant_type: z.enum(["nf4", "fp4"]),
  blocksize: z.literal(BLOCK_SIZE),
  dtype: z.enum(["float32", "float16", "bfloat16"]),
  shape: z.array(z.int()),
  nested_blocksize: z.literal(NESTED_BLOCK_SIZE).optional(),
  nested_offset: z.number().optional(),
});

export function findQuantized(
  index: TensorIndex,
  name: string,
  planned: PlannedMatrix,
): QuantizedTensor | undefined {
  const stateKey = ["nf4", "fp4"]
    .map((type) => `.quant_state.bitsandbytes__${type}`)
    .find((suffix) => index.has(name + suffix));
  const codes = index.get(name);
  if (!stateKey || !codes) return undefined;
  const first = planned.firstRow * columnsOf(planned);
  const last = first + valueCount(planned);
  const broken = (why: string): ChoraleError =>
    new ChoraleError(`In ${codes.file.name}, ${why}. Check that the checkpoint is whole.`);

  async function part(suffix: string, from = 0, to?: number): Promise<Uint8Array> {
    const entry = index.get(name + suffix);
    const end = entry && (to === undefined ? entry.end : entry.start + to);
    if (!entry || !end || end > entry.end) throw broken(`${name}${suffix} is missing or too short`);
    return entry.file.read(entry.start + from, end);
  }
  /** The items that cover the planned rows, where an item of `bytes` stands for `values`. */
  const covering = (suffix: string, values: number, bytes: number): Promise<Uint8Array> =>
    part(suffix, (first / values) * bytes, Math.ceil(last / values) * bytes);
  const floats = async (bytes: Promise<Uint8Array>): Promise<Float32Array> =>
    toFloat32(await bytes, "f32");

  const read = async (): Promise<FourBitMatrix> => {
    if (first % (BLOCK_SIZE * NESTED_BLOCK_SIZE) !== 0) throw broken(`${name} has an odd width`);
    const packed = await covering("", 2, 1);
    const path = name + stateKey;
    const json = memoryFolder(codes.file.name, { [path]: await part(stateKey) });
    const state = await readJson(json, path, stateSchema);
    if (String(state.shape) !== String(planned.shape)) {
      throw broken(
        `${name} has the shape [${state.shape}], but the config calls for [${planned.shape}]`,
      );
    }
    const offset = state.nested_offset;
    return {
      rows: planned.rows,
      columns: columnsOf(planned),
      format: state.quant_type,
      decodesTo: DECODED_TYPES[state.dtype],
      codes: packed,
      absmax: await covering(".absmax", BLOCK_SIZE, offset === undefined ? 4 : 1),
      map: await floats(part(".quant_map", 0, 4 * 16)),
      nested:
        offset === undefined
          ? undefined
          : {
              offset,
              map: await floats(part(".nested_quant_map", 0, 4 * 256)),
              absmax: await floats(covering(".nested_absmax", BLOCK_SIZE * NESTED_BLOCK_SIZE, 4)),
            },
    };
  };
  return { file: codes.file, start: codes.start, read };
}
