/**
 * The parts that architectures are made of. Each declares its weights, and gives a function
 * that carries its own description.
 */
import { range } from "../../numbers.ts";
import { type Activation, activate } from "../../ops/activation.ts";
import { add } from "../../ops/add.ts";
import { attention } from "../../ops/attention.ts";
import { splitColumns } from "../../ops/columns.ts";
import { embed } from "../../ops/embedding.ts";
import { linear } from "../../ops/linear.ts";
import { norm } from "../../ops/norm.ts";
import type { Pass } from "../../ops/pass.ts";
import { rope } from "../../ops/rope.ts";
import type { Tensor } from "../../ops/tensor.ts";
import type { Attending, ForkForm, LayerForm } from "../form.ts";
import type { Network } from "../network.ts";
import type { WeightPlan } from "../weights/plan.ts";

type Step<Result> = (pass: Pass, input: Tensor) => Result;
export type Layer = Step<Tensor> & { form: LayerForm };
/** Several results from one input, such as queries, keys and values. */
export type Fork = Step<Tensor[]> & { form: ForkForm };

const layerOf = (form: LayerForm, step: Step<Tensor>): Layer => Object.assign(step, { form });
const forkOf = (form: ForkForm, step: Step<Tensor[]>): Fork => Object.assign(step, { form });
const formsOf = (layers: Layer[]): LayerForm[] => layers.map(({ form }) => form);

export function dense(
  weights: WeightPlan,
  name: string,
  inputs: number,
  outputs: number,
  options: { bias?: boolean; transposed?: boolean } = {},
): Layer {
  const weight = weights.linear({ name, inputs, outputs, transposed: options.transposed });
  const bias = options.bias ? weights.vector(`${name}.bias`, outputs) : undefined;
  return layerOf({ kind: "dense", name, inputs, outputs, bias: !!bias }, (pass, x) =>
    linear(pass, x, { name, weight: weight(), bias: bias?.() }),
  );
}

/** Given rows wider than `width`, a norm takes each head by itself. */
export function rmsNorm(
  weights: WeightPlan,
  name: string,
  width: number,
  epsilon: number,
  weightOffset = 0,
): Layer {
  const weight = weights.vector(`${name}.weight`, width);
  return layerOf({ kind: "rms norm", name, width, epsilon, weightOffset }, (pass, x) =>
    norm(pass, x, { weight: weight(), epsilon, weightOffset, width }),
  );
}

export function layerNorm(
  weights: WeightPlan,
  name: string,
  width: number,
  epsilon: number,
): Layer {
  const weight = weights.vector(`${name}.weight`, width);
  const bias = weights.vector(`${name}.bias`, width);
  return layerOf({ kind: "layer norm", name, width, epsilon }, (pass, x) =>
    norm(pass, x, { weight: weight(), bias: bias(), epsilon, width }),
  );
}

export function chain(...layers: (Layer | undefined)[]): Layer {
  const present = layers.filter((layer) => !!layer);
  // Whatever the tape does not keep is freed as soon as the next layer has read it.
  return layerOf({ kind: "chain", layers: formsOf(present) }, (pass, input) =>
    present.reduce((x, layer) => {
      const y = pass.arena.scoped(() => layer(pass, x));
      if (x !== input) pass.arena.discard(x);
      return y;
    }, input),
  );
}

export function fork(...branches: Layer[]): Fork {
  return forkOf({ kind: "fork", branches: formsOf(branches) }, (pass, x) =>
    branches.map((branch) => branch(pass, x)),
  );
}

/** For a fused projection, whose columns are parts of these widths, once or over and over. */
export function split(layer: Layer, widths: number[]): Fork {
  return forkOf({ kind: "split", layer: layer.form, widths }, (pass, x) =>
    splitColumns(pass, layer(pass, x), widths),
  );
}

export function sumOf(...branches: Layer[]): Layer {
  const all = fork(...branches);
  return layerOf({ kind: "sum", branches: formsOf(branches) }, (pass, x) =>
    all(pass, x).reduce((total, y) => add(pass, total, y)),
  );
}

export function residual(branch: Layer): Layer {
  return layerOf({ kind: "residual", branch: branch.form }, (pass, x) =>
    add(pass, x, branch(pass, x)),
  );
}

/** Each branch, given as its layers, adds to what the one before it left. */
export function inTurn(...branches: Layer[][]): Layer {
  return chain(...branches.map((layers) => residual(chain(...layers))));
}

/** Every branch reads the same input, and all are added to it. */
export function sideBySide(...branches: Layer[][]): Layer {
  return residual(sumOf(...branches.map((layers) => chain(...layers))));
}

/** With two results from `expand`, the first is the gate of the second. */
export function activated(expand: Fork, activation: Activation): Layer {
  return layerOf({ kind: "activation", input: expand.form, activation }, (pass, x) => {
    const [inner, up] = expand(pass, x);
    return activate(pass, activation, inner, up);
  });
}

export function mlp(expand: Fork, activation: Activation, contract: Layer): Layer {
  return chain(activated(expand, activation), contract);
}

export function selfAttention(project: Fork, settings: Attending, output: Layer): Layer {
  const { rotation } = settings;
  const attended = layerOf({ kind: "attention", input: project.form, settings }, (pass, x) => {
    const [queries, keys, values] = project(pass, x);
    const [q, k] = [queries, keys].map((each) => (rotation ? rope(pass, each, rotation) : each));
    const { cache } = pass.options;
    return cache
      ? cache.attend(pass, project, q, k, values, settings)
      : attention(pass, q, k, values, settings);
  });
  return chain(attended, output);
}

export interface Decoder {
  embedding: string;
  embeddingScale?: number;
  positions?: { name: string; count: number };
  layer(index: number): Layer;
  finalNorm: Layer;
  head?: string;
  headBias?: boolean;
  softCap?: number;
}

export interface DecoderConfig {
  vocab_size: number;
  hidden_size: number;
  num_hidden_layers: number;
  tie_word_embeddings: boolean;
}

export function decoder(config: DecoderConfig, weights: WeightPlan, parts: Decoder): Network {
  const { vocab_size, hidden_size } = config;
  const { head = "lm_head", embeddingScale: scale, softCap } = parts;
  const tableOf = (name: string, rows: number) =>
    weights.table(`${name}.weight`, rows, hidden_size);
  const embedding = tableOf(parts.embedding, vocab_size);
  const positions = parts.positions && tableOf(parts.positions.name, parts.positions.count);
  const layers = range(config.num_hidden_layers).map(parts.layer);
  const table = config.tie_word_embeddings ? embedding : tableOf(head, vocab_size);
  const bias = parts.headBias ? weights.vector(`${head}.bias`, vocab_size) : undefined;
  const through = (pass: Pass, some: Layer[], input: Tensor): Tensor =>
    some.reduce((x, layer) => pass.block(x, layer), input);
  function below(pass: Pass, layer: number): Tensor {
    const embedded = pass.arena.scoped(() => {
      const tokens = embed(pass, embedding(), { scale });
      return positions ? add(pass, tokens, embed(pass, positions(), { by: "position" })) : tokens;
    });
    return through(pass, layers.slice(0, layer), embedded);
  }
  const from = (pass: Pass, layer: number, input: Tensor): Tensor =>
    through(pass, [...layers.slice(layer), parts.finalNorm], input);
  return {
    hiddenSize: hidden_size,
    vocabularySize: vocab_size,
    maxPositions: parts.positions?.count,
    form: {
      embedding: parts.embedding,
      embeddingScale: scale,
      positions: parts.positions?.name,
      layers: formsOf(layers),
      finalNorm: parts.finalNorm.form,
      head: config.tie_word_embeddings ? parts.embedding : head,
      headBias: bias && `${head}.bias`,
      softCap,
    },
    head: () => ({ table: table(), bias: bias?.(), softCap }),
    forward: (pass) => from(pass, 0, below(pass, 0)),
    split: { below, from },
  };
}
