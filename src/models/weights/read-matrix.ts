import type { Device } from "../../device/device.ts";
import { ChoraleError } from "../../errors.ts";
import type { QuantizedType } from "../../formats/bitsandbytes.ts";
import {
  byteLength,
  bytesOf,
  type FloatType,
  isFloatType,
  toFloat32,
} from "../../formats/dtypes.ts";
import type { Matrix } from "../../kernels/matrix.ts";
import {
  fourBitBytes,
  quantizeMatrix,
  uploadFourBit,
  uploadMatrix,
} from "../../kernels/quantize.ts";
import {
  emptyEightBit,
  PIECE_ROWS,
  quantizeRows,
  uploadEightBit,
} from "../../kernels/quantize-8bit.ts";
import { padRows, transpose } from "../../kernels/tensor.ts";
import type { PlainTensor, QuantizedTensor } from "./checkpoint.ts";
import type { HostRows } from "./host-table.ts";
import { columnsOf, isQuantizable, type PlannedMatrix, valueCount } from "./plan.ts";

export interface Quantization {
  quantization: QuantizedType | "none";
  double_quant: boolean;
}

const PIECE_VALUES = 2 ** 22;

/** Brings the planned rows of a tensor to the device, or to the host's storage. */
export async function readMatrix(
  device: Device,
  planned: PlannedMatrix,
  stored: PlainTensor,
  { quantization, double_quant }: Quantization,
): Promise<Matrix | HostRows> {
  const { tensor, rows, role } = planned;
  const { file, type, shift = 0 } = stored;
  const columns = columnsOf(planned);
  const start = stored.start + byteLength(type, planned.firstRow * columns);
  const end = start + byteLength(type, valueCount(planned));

  if (role === "vector") {
    if (!isFloatType(type)) {
      throw new ChoraleError(`${tensor} is stored as ${type}, not as floats. Use another file.`);
    }
    const bytes = inOrder(await file.read(start, end), planned, stored);
    const values = toFloat32(bytes, type).map((value) => value - shift);
    const pieces = [bytesOf(padRows(values, values.length))];
    return uploadMatrix(device, tensor, { rows, columns, type: "f32", pieces });
  }

  if (planned.onHost) {
    const blob = new Blob([(await file.read(start, end)) as Uint8Array<ArrayBuffer>]);
    return { rows, columns, format: type, blob };
  }

  async function* pieces(values: number): AsyncGenerator<Uint8Array> {
    const rearranged = stored.transposed || stored.storedRow;
    const whole = rearranged && inOrder(await file.read(start, end), planned, stored);
    const size = byteLength(type, values);
    for (let at = start; at < end; at += size) {
      const until = Math.min(end, at + size);
      yield whole ? whole.subarray(at - start, until - start) : await file.read(at, until);
    }
  }
  const inPiecesOf = (values: number) => ({ rows, columns, type, pieces: pieces(values) });
  if (!isQuantizable(planned) || quantization === "none")
    return uploadMatrix(device, tensor, inPiecesOf(PIECE_VALUES));
  if (quantization !== "int8")
    return quantizeMatrix(device, tensor, inPiecesOf(PIECE_VALUES), double_quant, quantization);
  const least = PIECE_ROWS * columns;
  return quantizeRows(device, tensor, inPiecesOf(least * Math.ceil(PIECE_VALUES / least)));
}

/** Brings the planned rows of a tensor that bitsandbytes saved to the device, as they are. */
export async function readQuantized(
  device: Device,
  { tensor }: PlannedMatrix,
  stored: QuantizedTensor,
): Promise<Matrix> {
  const saved = await stored.read();
  return saved.format === "int8"
    ? uploadEightBit(device, tensor, saved)
    : uploadFourBit(device, tensor, saved);
}

/** What `readMatrix` would leave on the device, with zeros in it. */
export function emptyMatrix(
  device: Device,
  planned: PlannedMatrix,
  type: FloatType,
  given: Quantization,
): Matrix | HostRows {
  const shape = { rows: planned.rows, columns: columnsOf(planned) };
  if (planned.onHost) return { ...shape, format: type, blob: new Blob() };
  const allocate = (bytes: number) => device.allocate(planned.tensor, bytes, "lasting");
  if (!isQuantizable(planned) || given.quantization === "none") {
    const format = planned.role === "vector" ? "f32" : type;
    return {
      ...shape,
      format,
      buffers: { weights: allocate(byteLength(format, valueCount(planned))) },
    };
  }
  if (given.quantization === "int8")
    return emptyEightBit(device, planned.tensor, shape.rows, shape.columns);
  const { codes, absmax, tables } = fourBitBytes(valueCount(planned), given.double_quant);
  const buffers = { weights: allocate(codes), absmax: allocate(absmax), tables: allocate(tables) };
  return { ...shape, format: given.quantization, doubleQuant: given.double_quant, buffers };
}

export function inOrder(
  bytes: Uint8Array,
  { shape }: PlannedMatrix,
  stored: PlainTensor,
): Uint8Array {
  if (stored.transposed) {
    const { buffer } = new Uint8Array(bytes);
    const words = stored.type === "f32" ? new Uint32Array(buffer) : new Uint16Array(buffer);
    return bytesOf(transpose(words, shape[0]));
  }
  if (!stored.storedRow) return bytes;
  const rowBytes = bytes.length / shape[0];
  const ordered = new Uint8Array(bytes.length);
  for (let row = 0; row < shape[0]; row++) {
    const from = stored.storedRow(row) * rowBytes;
    ordered.set(bytes.subarray(from, from + rowBytes), row * rowBytes);
  }
  return ordered;
}
