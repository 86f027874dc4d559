/**
 * Attention from ONNX's standard operators, which every backend has. B is the batch, S the new
 * tokens, T those and the cached ones, H the heads, G the heads of the keys, and D a head's size.
 */
import { ONNX_TYPES, type OnnxGraph } from "../../formats/onnx.ts";
import type { Attending } from "../../models/form.ts";
import type { Rotation } from "../../ops/rope.ts";
import { slice, softCapped, type Value } from "./values.ts";

/** Finite, so that a row of padding, which sees nothing, gives no NaN. */
const MASKED = -1e30;

export class CachedAttention {
  private layer = 0;

  constructor(
    private readonly graph: OnnxGraph,
    private readonly mask: string,
    private readonly positions: string,
  ) {}

  /** Each call is the next layer, and adds that layer's cache to the inputs and outputs. */
  attend([queries, keys, values]: Value[], settings: Attending): Value {
    const { graph } = this;
    const { headSize, rotation, scale = headSize ** -0.5 } = settings;
    const [heads, groups] = [queries.width / headSize, keys.width / headSize];
    const reshape = (x: string, ...shape: number[]): string =>
      graph.op("Reshape", [x, graph.integers(shape)]);
    const byHead = ({ name }: Value): string => {
      const shape = graph.op(
        "Concat",
        [graph.op("Shape", [this.positions]), graph.integers([-1, headSize])],
        { axis: 0 },
      );
      return graph.op("Transpose", [graph.op("Reshape", [name, shape])], { perm: [0, 2, 1, 3] });
    };
    const turned = (x: Value): string => (rotation ? this.rotate(byHead(x), rotation) : byHead(x));
    const cached = (kind: string, fresh: string): string => {
      const shape = (length: string) => ["batch_size", groups, length, headSize];
      const past = graph.input(
        `past_key_values.${this.layer}.${kind}`,
        "float",
        shape("past_sequence_length"),
      );
      const all = graph.op("Concat", [past, fresh], { axis: 2 });
      graph.output(`present.${this.layer}.${kind}`, all, shape("total_sequence_length"));
      return all;
    };
    const [k, v] = [cached("key", turned(keys)), cached("value", byHead(values))];
    this.layer++;

    // The heads of one group are stacked as rows, [B, G, H/G * S, D], so keys are never repeated.
    const q = reshape(graph.op("Mul", [turned(queries), graph.floats(scale)]), 0, groups, -1, 0);
    const products = graph.op("MatMul", [q, graph.op("Transpose", [k], { perm: [0, 1, 3, 2] })]);
    const scores = reshape(softCapped(graph, products, settings.softCap), 0, heads, -1, 0);
    const shares = graph.op("Softmax", [graph.op("Add", [scores, this.bias(settings.window)])], {
      axis: -1,
    });
    const mixed = reshape(
      graph.op("MatMul", [reshape(shares, 0, groups, -1, 0), v]),
      0,
      heads,
      -1,
      0,
    );
    const rows = graph.op("Transpose", [mixed], { perm: [0, 2, 1, 3] });
    return { ...queries, name: reshape(rows, -1, queries.width) };
  }

  /** [B, 1, S, T] */
  private bias(span?: number): string {
    const { graph } = this;
    const [total, fresh] = [this.lengthOf(this.mask), this.lengthOf(this.positions)];
    const upToTotal = (start: string): string =>
      graph.op("Range", [start, total, graph.integers(1)]);
    const queries = this.unsqueeze(upToTotal(graph.op("Sub", [total, fresh])), 1);
    const back = graph.op("Sub", [queries, upToTotal(graph.integers(0))]);
    const conditions = [
      graph.op("Cast", [this.unsqueeze(this.mask, 1, 2)], { to: ONNX_TYPES.bool }),
      graph.op("GreaterOrEqual", [back, graph.integers(0)]),
      ...(span ? [graph.op("Less", [back, graph.integers(span)])] : []),
    ];
    const visible = conditions.reduce((a, b) => graph.op("And", [a, b]));
    return graph.op("Where", [visible, graph.floats(0), graph.floats(MASKED)]);
  }

  private rotate(x: string, { headSize, frequencies, long, gain }: Rotation): string {
    const { graph } = this;
    let rates = graph.floats([...frequencies]);
    if (long) {
      const beyond = graph.op("Greater", [this.lengthOf(this.mask), graph.integers(long.from)]);
      rates = graph.op("Where", [beyond, graph.floats([...long.frequencies]), rates]);
    }
    const places = graph.op("Cast", [this.unsqueeze(this.positions, 1, 3)], {
      to: ONNX_TYPES.float,
    });
    const [cos, sin] = ["Cos", "Sin"].map((type) => {
      const wave = graph.op(type, [graph.op("Mul", [places, rates])]);
      return gain ? graph.op("Mul", [wave, graph.floats(gain)]) : wave;
    });
    const half = frequencies.length;
    const [first, second] = [slice(graph, x, 0, half), slice(graph, x, half, 2 * half)];
    const parts = [
      graph.op("Sub", [graph.op("Mul", [first, cos]), graph.op("Mul", [second, sin])]),
      graph.op("Add", [graph.op("Mul", [second, cos]), graph.op("Mul", [first, sin])]),
      ...(2 * half < headSize ? [slice(graph, x, 2 * half, headSize)] : []),
    ];
    return graph.op("Concat", parts, { axis: 3 });
  }

  private lengthOf(x: string): string {
    return this.graph.op("Gather", [this.graph.op("Shape", [x]), this.graph.integers(1)]);
  }

  private unsqueeze(x: string, ...axes: number[]): string {
    return this.graph.op("Unsqueeze", [x, this.graph.integers(axes)]);
  }
}
