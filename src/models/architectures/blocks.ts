/**
 * The plain parts that architectures are made of; mixers.ts has those that look at other rows. Each declares its weights, and gives a function
 * that carries its own description.
 */

import type { Activation } from "../../kernels/activation.ts";
import { MOST_PARTS } from "../../kernels/parts.ts";
import type { Tensor } from "../../kernels/tensor.ts";
import { activate } from "../../ops/activation.ts";
import { add } from "../../ops/add.ts";
import { splitColumns, takeColumns } from "../../ops/columns.ts";
import { type Linear, linear, linears } from "../../ops/linear.ts";
import { norm } from "../../ops/norm.ts";
import type { Carrying, Pass } from "../../ops/pass.ts";
import { scale } from "../../ops/scale.ts";
import { carryingOf, type ForkForm, type LayerForm, type ScalingForm } from "../form.ts";
import type { Loaded, WeightPlan } from "../weights/plan.ts";

type Step<Result> = (pass: Pass, input: Tensor) => Result;
export type Layer = Step<Tensor> & { form: LayerForm; opening?: Opening };
/** The dense layer that a layer starts with, and what follows it. */
interface Opening {
  weights: WeightPlan;
  name: string;
  linear: Loaded<Linear>;
  rest: Layer[];
}
/** Several results from one input, such as queries, keys and values. */
export type Fork = Step<readonly Tensor[]> & { form: ForkForm };

export const layerOf = (form: LayerForm, step: Step<Tensor>, opening?: Opening): Layer =>
  Object.assign(step, { form, opening });
const forkOf = (form: ForkForm, step: Step<readonly Tensor[]>): Fork =>
  Object.assign(step, { form });
export const formsOf = (layers: Layer[]): LayerForm[] => layers.map(({ form }) => form);

export function dense(
  weights: WeightPlan,
  name: string,
  inputs: number,
  outputs: number,
  options: { bias?: boolean; transposed?: boolean } = {},
): Layer {
  const weight = weights.linear({ name, inputs, outputs, transposed: options.transposed });
  const bias = options.bias ? weights.vector(`${name}.bias`, outputs) : undefined;
  const loaded = (): Linear => ({ name, weight: weight(), bias: bias?.() });
  return layerOf(
    { kind: "dense", name, inputs, outputs, bias: !!bias },
    (pass, x) => linear(pass, x, loaded()),
    { weights, name, linear: loaded, rest: [] },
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
    norm(pass, x, { name, weight: weight(), epsilon, weightOffset, width }),
  );
}

/** With no weight: each stretch of `width` columns gets the root mean square `gain`. */
export function plainNorm(width: number, epsilon: number, gain = 1): Layer {
  const settings = { width, epsilon, weightOffset: gain };
  return layerOf({ kind: "rms norm", ...settings }, (pass, x) => norm(pass, x, settings));
}

export function layerNorm(
  weights: WeightPlan,
  name: string,
  width: number,
  epsilon: number,
  hasBias = true,
): Layer {
  const weight = weights.vector(`${name}.weight`, width);
  const bias = hasBias ? weights.vector(`${name}.bias`, width) : undefined;
  return layerOf({ kind: "layer norm", name, width, epsilon, bias: hasBias }, (pass, x) =>
    norm(pass, x, { name, weight: weight(), bias: bias?.(), centered: true, epsilon, width }),
  );
}

export function scaled(scaling: Exclude<ScalingForm, { by: "stored" }>): Layer {
  return layerOf({ kind: "scale", scaling }, (pass, x) => scale(pass, x, scaling));
}

/** Nothing, for a factor of 1. */
export function times(factor: number): Layer | undefined {
  return factor === 1 ? undefined : scaled({ by: "constant", factor });
}

export function timesStored(weights: WeightPlan, tensor: string): Layer {
  const stored = weights.vector(tensor, 1);
  return layerOf({ kind: "scale", scaling: { by: "stored", tensor } }, (pass, x) =>
    scale(pass, x, { by: "stored", stored: stored() }),
  );
}

/** One part of columns that are laid out as in `split`. */
export function columns(widths: number[], part: number): Layer {
  return layerOf({ kind: "columns", widths, part }, (pass, x) =>
    takeColumns(pass, x, widths, part),
  );
}

export function carried(name: string): Layer {
  return layerOf({ kind: "carried", name }, (pass) => pass.takeCarried(name));
}

/** Whatever the tape does not keep is freed as soon as the next layer has read it. */
function inOrder(pass: Pass, layers: readonly Layer[], input: Tensor, keepsInput: boolean): Tensor {
  return layers.reduce((x, layer) => {
    const y = pass.arena.scoped(() => layer(pass, x));
    if (x !== input || !keepsInput) pass.arena.discard(x);
    return y;
  }, input);
}

export function chain(...layers: (Layer | undefined)[]): Layer {
  const present = layers.filter((layer) => !!layer);
  const [{ opening } = { opening: undefined }, ...others] = present;
  return layerOf(
    { kind: "chain", layers: formsOf(present) },
    (pass, x) => inOrder(pass, present, x, true),
    opening && { ...opening, rest: [...opening.rest, ...others] },
  );
}

/** If every branch starts with a dense layer, those run as one. */
export function fork(...branches: Layer[]): Fork {
  const form: ForkForm = { kind: "fork", branches: formsOf(branches) };
  const openings = branches.flatMap(({ opening }) => opening ?? []);
  if (openings.length < Math.max(2, branches.length) || openings.length > MOST_PARTS) {
    return forkOf(form, (pass, x) => branches.map((branch) => branch(pass, x)));
  }
  openings[0].weights.join(openings.map(({ name }) => name));
  return forkOf(form, (pass, x) =>
    linears(
      pass,
      x,
      openings.map((each) => each.linear()),
    ).map((y, at) => inOrder(pass, openings[at].rest, y, false)),
  );
}

/** For a fused projection, whose columns are parts of these widths, once or over and over. */
export function split(layer: Layer, widths: number[]): Fork {
  return forkOf({ kind: "split", layer: layer.form, widths }, (pass, x) =>
    splitColumns(pass, layer(pass, x), widths),
  );
}

/** Each route names a result of `first`, and the layers that it goes through. */
export function route(first: Fork, ...routes: [source: number, ...(Layer | undefined)[]][]): Fork {
  const sources = routes.map(([source]) => source);
  const branches = routes.map(([, ...layers]) => chain(...layers));
  return forkOf(
    { kind: "route", input: first.form, sources, branches: formsOf(branches) },
    (pass, x) => {
      const given = first(pass, x);
      const results = branches.map((branch, at) =>
        pass.arena.scoped(() => branch(pass, given[sources[at]])),
      );
      for (const tensor of given)
        if (tensor !== x && !results.includes(tensor)) pass.arena.discard(tensor);
      return results;
    },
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
export function inTurn(...branches: (Layer | undefined)[][]): Layer {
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

const carrying = new WeakMap<Layer, Carrying>();

/** Decoding asks for each layer and token, and a form is slow to walk. */
export function carryingIn(layer: Layer): Carrying {
  const known = carrying.get(layer) ?? carryingOf(layer.form);
  carrying.set(layer, known);
  return known;
}

/** Each layer is a block of the pass. `above` more layers follow them. */
export function throughLayers(
  pass: Pass,
  layers: readonly Layer[],
  input: Tensor,
  above = 0,
): Tensor {
  return layers.reduce(
    (x, layer, at) => pass.block(x, layer, above + layers.length - 1 - at, carryingIn(layer)),
    input,
  );
}
