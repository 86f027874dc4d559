/** An ONNX graph, built node by node. The field numbers are onnx.proto's. */
import { bytesOf } from "./dtypes.ts";
import { type FieldValue, message } from "./protobuf.ts";

export const ONNX_TYPES = { float: 1, uint8: 2, int64: 7, bool: 9 } as const;
type OnnxType = keyof typeof ONNX_TYPES;
/** A bare number is an integer. */
type Attributes = Record<string, number | number[] | string | { f32: number }>;

/** A weight that lies in a file beside the graph. */
export interface ExternalTensor {
  name: string;
  type: OnnxType;
  shape: number[];
  location: string;
  offset: number;
  length: number;
}

const [IR_VERSION, OPSET] = [10, 21];
const CONTRIBUTED = "com.microsoft";

/** Values go by their names. */
export class OnnxGraph {
  private readonly nodes: Uint8Array[] = [];
  private readonly inputs: Uint8Array[] = [];
  private readonly outputs: Uint8Array[] = [];
  private readonly constants: Uint8Array[] = [];
  private readonly known = new Map<string, string>();

  input(name: string, type: OnnxType, shape: (number | string)[]): string {
    this.inputs.push(port(name, type, shape));
    return name;
  }

  output(name: string, value: string, shape: (number | string)[]): void {
    this.nodes.push(message({ 1: value, 2: name, 4: "Identity" }));
    this.outputs.push(port(name, "float", shape));
  }

  /** The same operation on the same inputs is added once, so layers share their masks and angles. */
  op(type: string, inputs: string[], attributes: Attributes = {}): string {
    return this.once([type, inputs, attributes], type, (name) => {
      const listed = Object.entries(attributes).map(([key, value]) =>
        message({ 1: key, ...attribute(value) }),
      );
      const domain = type === "MatMulNBits" ? CONTRIBUTED : "";
      this.nodes.push(message({ 1: inputs, 2: name, 3: name, 4: type, 5: listed, 7: domain }));
    });
  }

  /** A scalar, or from a list a vector. */
  floats(values: number | number[]): string {
    return this.constant("float", values, Float32Array.from([values].flat()));
  }

  integers(values: number | number[]): string {
    return this.constant("int64", values, BigInt64Array.from([values].flat(), BigInt));
  }

  serialize(weights: readonly ExternalTensor[]): Uint8Array {
    const external = weights.map(({ name, type, shape, location, offset, length }) => {
      const place = Object.entries({ location, offset, length }).map(([key, value]) =>
        message({ 1: key, 2: String(value) }),
      );
      return message({ 1: shape, 2: ONNX_TYPES[type], 8: name, 13: place, 14: 1 });
    });
    const initializers = [...this.constants, ...external];
    return message({
      1: IR_VERSION,
      2: "chorale",
      7: message({
        1: this.nodes,
        2: "decoder",
        5: initializers,
        11: this.inputs,
        12: this.outputs,
      }),
      8: [message({ 1: "", 2: OPSET }), message({ 1: CONTRIBUTED, 2: 1 })],
    });
  }

  private constant(type: OnnxType, values: number | number[], data: ArrayBufferView): string {
    const shape = Array.isArray(values) ? [values.length] : [];
    return this.once([type, values], type, (name) =>
      this.constants.push(message({ 1: shape, 2: ONNX_TYPES[type], 8: name, 9: bytesOf(data) })),
    );
  }

  private once(identity: unknown, label: string, add: (name: string) => void): string {
    const key = JSON.stringify(identity);
    let name = this.known.get(key);
    if (!name) {
      name = `${label}_${this.known.size}`;
      this.known.set(key, name);
      add(name);
    }
    return name;
  }
}

function attribute(value: Attributes[string]): Record<number, FieldValue | number[]> {
  if (typeof value === "number") return { 3: value, 20: 2 };
  if (typeof value === "string") return { 4: value, 20: 3 };
  return Array.isArray(value) ? { 8: value, 20: 7 } : { 2: value, 20: 1 };
}

function port(name: string, type: OnnxType, shape: (number | string)[]): Uint8Array {
  const dimensions = shape.map((size) =>
    message(typeof size === "number" ? { 1: size } : { 2: size }),
  );
  const tensor = message({ 1: ONNX_TYPES[type], 2: message({ 1: dimensions }) });
  return message({ 1: name, 2: message({ 1: tensor }) });
}
