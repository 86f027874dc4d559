/** A weight that bitsandbytes saved in 8 bits: its codes, and beside them `SCB` and `weight_format`. */
import { ChoraleError } from "../../errors.ts";
import { byteLength, toFloat32 } from "../../formats/dtypes.ts";
import { floatTypeOf } from "../../formats/safetensors.ts";
import type { EightBitMatrix } from "../../kernels/quantize-8bit.ts";
import type { QuantizedTensor, TensorIndex } from "./checkpoint.ts";
import { columnsOf, type PlannedMatrix } from "./plan.ts";

export function findEightBit(
  index: TensorIndex,
  name: string,
  planned: PlannedMatrix,
): QuantizedTensor | undefined {
  const codes = index.get(name);
  if (codes?.dtype !== "I8") return undefined;
  const { file, start, end } = codes;
  const { shape, firstRow, rows } = planned;
  const columns = columnsOf(planned);
  const module = name.replace(/\.weight$/, "");
  const broken = (why: string): ChoraleError =>
    new ChoraleError(`In ${file.name}, ${why}. Check that the checkpoint is whole.`);
  if (String(codes.shape) !== String(shape))
    throw broken(`${name} has the shape [${codes.shape}], but the config calls for [${shape}]`);
  if (end - start !== shape[0] * columns) throw broken(`${name} has the wrong size for its shape`);
  const scales = index.get(`${module}.SCB`);
  if (scales?.shape.length !== 1 || scales.shape[0] !== shape[0])
    throw broken(`${name} is in 8 bits, but ${module}.SCB does not give a scale for each row`);
  const order = index.get(`${module}.weight_format`);

  const read = async (): Promise<EightBitMatrix> => {
    if (order && (await order.file.read(order.start, order.end)).some(Boolean)) {
      throw new ChoraleError(
        `In ${file.name}, ${name} is in tiles for one kind of NVIDIA GPU, as old versions of ` +
          "bitsandbytes saved it. Use the original model, with quantization set to int8.",
      );
    }
    const type = floatTypeOf(scales);
    const [from, to] = [firstRow, firstRow + rows];
    const scaleAt = (row: number): number => scales.start + byteLength(type, row);
    const absmax = toFloat32(await scales.file.read(scaleAt(from), scaleAt(to)), type);
    const own = await file.read(start + from * columns, start + to * columns);
    return { rows, columns, format: "int8", codes: own, absmax };
  };
  return { file, start, read };
}
