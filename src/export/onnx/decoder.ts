/** A network as an ONNX graph with a KV cache, under the names that Transformers.js feeds and reads. */
import { ONNX_TYPES, OnnxGraph } from "../../formats/onnx.ts";
import type { Activation } from "../../kernels/activation.ts";
import {
  type ForkForm,
  type FormOf,
  type LayerForm,
  type NetworkForm,
  partsOf,
  type ScalingForm,
} from "../../models/form.ts";
import type { ModelOutline } from "../../models/model.ts";
import { sum } from "../../numbers.ts";
import { cannot } from "../exporter.ts";
import { CachedAttention } from "./attention.ts";
import { slice, softCapped, type Value } from "./values.ts";

export const FOUR_BIT_BLOCK = 32;

/** The forms that the graph has no operators for, with the most telling first. */
const LACKING = {
  "delta rule": "delta nets",
  convolution: "convolutions",
  carried: "embeddings for each layer",
  route: "attention with a gate, or with normed or shared values",
  "repeat columns": "gates on the heads of attention",
  columns: "projections that are used in parts",
  "mean rows": "pooling",
  "trained dense": "classifier",
} as const;
type Lacking = keyof typeof LACKING;

function lacks(model: ModelOutline, kind: Lacking): Error {
  return cannot(model, `Chorale's ONNX graph has no ${LACKING[kind]}`);
}

/** Weights go by transformers' names. A 4-bit one has its scales beside it, as `<name>.scales`. */
export function decoderGraph(model: ModelOutline, fourBit: boolean): OnnxGraph {
  const { form, hiddenSize, vocabularySize } = model;
  for (const kind of Object.keys(LACKING) as Lacking[]) {
    if (partsOf(kind, ...form.layers).length > 0) throw lacks(model, kind);
  }
  const graph = new OnnxGraph();
  const perToken = ["batch_size", "sequence_length"];
  const ids = graph.input("input_ids", "int64", perToken);
  const mask = graph.input("attention_mask", "int64", ["batch_size", "total_sequence_length"]);
  const positions = graph.input("position_ids", "int64", perToken);
  const kept = graph.input("num_logits_to_keep", "int64", []);
  const layers = new Layers(
    model,
    graph,
    new CachedAttention(graph, mask, positions),
    positions,
    fourBit,
  );
  const reshape = (x: string, ...shape: number[]): string =>
    graph.op("Reshape", [x, graph.integers(shape)]);

  const embedded = {
    name: reshape(embed(graph, form, ids, positions), -1, hiddenSize),
    width: hiddenSize,
  };
  const { name: hidden } = layers.apply(
    { kind: "chain", layers: [...form.layers, form.finalNorm] },
    embedded,
  );

  // Generation asks for only the last row of logits. To keep 0 is to keep all.
  const withBatch = (x: string, ...rest: number[]): string => {
    const batch = graph.op("Shape", [ids], { end: 1 });
    return graph.op("Reshape", [x, graph.op("Concat", [batch, graph.integers(rest)], { axis: 0 })]);
  };
  const from = reshape(graph.op("Neg", [kept]), 1);
  const last = graph.op("Slice", [
    withBatch(hidden, -1, hiddenSize),
    from,
    graph.integers([2 ** 31 - 1]),
    graph.integers([1]),
  ]);
  const head = [
    reshape(last, -1, hiddenSize),
    `${form.head}.weight`,
    ...(form.headBias ? [form.headBias] : []),
  ];
  const logits = softCapped(graph, graph.op("Gemm", head, { transB: 1 }), form.softCap);
  graph.output("logits", withBatch(logits, -1, vocabularySize), [
    "batch_size",
    "kept_length",
    vocabularySize,
  ]);
  return graph;
}

function embed(graph: OnnxGraph, form: NetworkForm, ids: string, positions: string): string {
  let x = graph.op("Gather", [`${form.embedding}.weight`, ids]);
  if (form.embeddingScale) x = graph.op("Mul", [x, graph.floats(form.embeddingScale)]);
  return form.positions
    ? graph.op("Add", [x, graph.op("Gather", [`${form.positions}.weight`, positions])])
    : x;
}

class Layers {
  constructor(
    private readonly model: ModelOutline,
    private readonly graph: OnnxGraph,
    private readonly attention: CachedAttention,
    private readonly positions: string,
    private readonly fourBit: boolean,
  ) {}

  apply(form: LayerForm, x: Value): Value {
    const combine = (type: string, values: Value[]): Value =>
      values.reduce((a, b) => ({ width: a.width, name: this.graph.op(type, [a.name, b.name]) }));
    switch (form.kind) {
      case "dense":
        return { name: this.dense(form, x.name), width: form.outputs };
      case "rms norm":
      case "layer norm":
        return { ...x, name: this.norm(form, x) };
      case "scale":
        return { ...x, name: this.graph.op("Mul", [x.name, this.factor(form.scaling)]) };
      case "chain":
        return form.layers.reduce((y, layer) => this.apply(layer, y), x);
      case "sum":
        return combine("Add", this.fork({ kind: "fork", branches: form.branches }, x));
      case "residual":
        return combine("Add", [x, this.apply(form.branch, x)]);
      case "activation": {
        const [inner, ...up] = this.fork(form.input, x);
        return combine("Mul", [
          { ...inner, name: this.activate(form.activation, inner.name) },
          ...up,
        ]);
      }
      case "attention":
        return this.attention.attend(this.fork(form.input, x), form.settings);
      default:
        throw lacks(this.model, form.kind);
    }
  }

  private fork(form: ForkForm, x: Value): Value[] {
    if (form.kind === "fork") return form.branches.map((branch) => this.apply(branch, x));
    if (form.kind === "route") throw lacks(this.model, form.kind);
    const fused = this.apply(form.layer, x);
    const stride = sum(form.widths);
    const groups = this.reshape(fused.name, stride);
    return form.widths.map((part, index) => {
      const start = sum(form.widths.slice(0, index));
      const width = (fused.width / stride) * part;
      return { name: this.reshape(slice(this.graph, groups, start, start + part), width), width };
    });
  }

  private dense({ name, inputs, outputs, bias }: FormOf<"dense">, x: string): string {
    const { graph } = this;
    const weight = `${name}.weight`;
    const sizes = { K: inputs, N: outputs, bits: 4, block_size: FOUR_BIT_BLOCK };
    const product = this.fourBit
      ? graph.op("MatMulNBits", [x, weight, `${weight}.scales`], sizes)
      : graph.op("Gemm", [x, weight], { transB: 1 });
    return bias ? graph.op("Add", [product, `${name}.bias`]) : product;
  }

  /** One number, or a column with one for each token. */
  private factor(scaling: ScalingForm): string {
    const { graph } = this;
    if (scaling.by === "stored") return scaling.tensor;
    if (scaling.by === "constant") return graph.floats(scaling.factor);
    const periods = graph.op("Div", [
      this.reshape(this.positions, 1),
      graph.integers(scaling.period),
    ]);
    const count = graph.op("Cast", [periods], { to: ONNX_TYPES.float });
    const log = graph.op("Log", [graph.op("Add", [count, graph.floats(1)])]);
    return graph.op("Add", [graph.op("Mul", [log, graph.floats(scaling.factor)]), graph.floats(1)]);
  }

  /** A norm that is narrower than its input takes each head by itself. */
  private norm(form: FormOf<"rms norm" | "layer norm">, input: Value): string {
    const { graph } = this;
    const { name, width, epsilon } = form;
    const weight = `${name}.weight`;
    const x = width < input.width ? this.reshape(input.name, width) : input.name;
    let y: string;
    if (form.kind === "layer norm") {
      y = graph.op("LayerNormalization", [x, weight, `${name}.bias`], {
        epsilon: { f32: epsilon },
      });
    } else {
      const mean = graph.op("ReduceMean", [graph.op("Mul", [x, x]), graph.integers([-1])]);
      const root = graph.op("Sqrt", [graph.op("Add", [mean, graph.floats(epsilon)])]);
      const gain = form.weightOffset
        ? graph.op("Add", [weight, graph.floats(form.weightOffset)])
        : weight;
      y = graph.op("Mul", [graph.op("Div", [x, root]), gain]);
    }
    return width < input.width ? this.reshape(y, input.width) : y;
  }

  private activate(kind: Activation, x: string): string {
    const { graph } = this;
    if (kind === "silu") return graph.op("Mul", [x, graph.op("Sigmoid", [x])]);
    if (kind === "relu") return graph.op("Relu", [x]);
    if (kind === "tanh") return graph.op("Tanh", [x]);
    return graph.op("Gelu", [x], { approximate: kind === "gelu" ? "none" : "tanh" });
  }

  private reshape(x: string, width: number): string {
    return this.graph.op("Reshape", [x, this.graph.integers([-1, width])]);
  }
}
