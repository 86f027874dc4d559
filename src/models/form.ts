/** What a network computes, as plain data. Exports translate it, so no architecture is defined twice. */

import type { Activation } from "../kernels/activation.ts";
import type { AttentionSettings } from "../kernels/attention-settings.ts";
import type { DeltaHeads } from "../kernels/delta-rule.ts";
import { sum } from "../numbers.ts";
import type { Carrying } from "../ops/pass.ts";
import type { ConfiguredRotation } from "./architectures/rope-config.ts";

export interface Attending extends AttentionSettings {
  rotation?: ConfiguredRotation;
  /** The name by which layers share keys and values. A layer with only queries takes them. */
  shared?: string;
}

export type LayerForm =
  | { kind: "dense"; name: string; inputs: number; outputs: number; bias: boolean }
  /** A norm with no name has no weight. */
  | { kind: "rms norm"; name?: string; width: number; epsilon: number; weightOffset: number }
  | { kind: "layer norm"; name: string; width: number; epsilon: number; bias: boolean }
  | { kind: "scale"; scaling: ScalingForm }
  | { kind: "columns"; widths: number[]; part: number }
  | { kind: "repeat columns"; times: number }
  | { kind: "mean rows" }
  | { kind: "convolution"; name: string; channels: number; taps: number; bias: boolean }
  | ({ kind: "delta rule"; name: string; input: ForkForm } & DeltaHeads)
  /** It ignores its input, and gives what an earlier layer left under this name. */
  | { kind: "carried"; name: string }
  /** A dense layer that belongs to the classifier, and is trained whole. */
  | { kind: "trained dense"; name: string }
  | { kind: "chain"; layers: LayerForm[] }
  | { kind: "sum"; branches: LayerForm[] }
  | { kind: "residual"; branch: LayerForm }
  | { kind: "activation"; input: ForkForm; activation: Activation }
  /** The input is queries, keys, values and perhaps a gate, or only queries. */
  | { kind: "attention"; input: ForkForm; settings: Attending };

export type ScalingForm =
  | { by: "constant"; factor: number }
  | { by: "stored"; tensor: string }
  | { by: "position"; factor: number; period: number };

export type ForkForm =
  | { kind: "fork"; branches: LayerForm[] }
  /** Each branch takes the result of `input` that `sources` names. */
  | { kind: "route"; input: ForkForm; sources: number[]; branches: LayerForm[] }
  /** The layer's columns are parts of these widths, once or over and over. */
  | { kind: "split"; layer: LayerForm; widths: number[] };

/** Tables go by the names of their modules. A tied head has the embedding's. */
export interface NetworkForm {
  embedding: string;
  embeddingScale?: number;
  positions?: string;
  /** A second table, from which each layer takes a part. */
  perLayerEmbedding?: string;
  layers: LayerForm[];
  finalNorm: LayerForm;
  head: string;
  headBias?: string;
  softCap?: number;
}

type Form = LayerForm | ForkForm;
export type FormOf<Kind extends Form["kind"]> = Extract<Form, { kind: Kind }>;

/** Every part of this kind, in the order in which they run. */
export function partsOf<Kind extends Form["kind"]>(kind: Kind, ...forms: Form[]): FormOf<Kind>[] {
  return forms.flatMap((form) => [
    ...partsOf(kind, ...inside(form)),
    ...(form.kind === kind ? [form as FormOf<Kind>] : []),
  ]);
}

function inside(form: Form): Form[] {
  if ("layers" in form) return form.layers;
  if (form.kind === "route") return [form.input, ...form.branches];
  if ("branches" in form) return form.branches;
  if ("branch" in form) return [form.branch];
  if ("layer" in form) return [form.layer];
  return "input" in form ? [form.input] : [];
}

/** The width of each result. */
export function widthsOf(fork: ForkForm): number[] {
  const outputsOf = (layer: LayerForm): number => partsOf("dense", layer).at(-1)?.outputs ?? 0;
  if (fork.kind === "fork") return fork.branches.map(outputsOf);
  if (fork.kind === "route") {
    const given = widthsOf(fork.input);
    return fork.branches.map((branch, at) =>
      partsOf("columns", branch).reduce(
        (width, { widths, part }) => (width * widths[part]) / sum(widths),
        given[fork.sources[at]],
      ),
    );
  }
  return fork.widths.map((width) => (width * outputsOf(fork.layer)) / sum(fork.widths));
}

/** What a layer takes from earlier layers, and leaves for later ones, besides the hidden states. */
export function carryingOf(layer: LayerForm): Carrying {
  const sharedBy = (hasOwn: boolean): string[] =>
    partsOf("attention", layer).flatMap(({ input, settings: { shared } }) =>
      shared && widthsOf(input).length > 1 === hasOwn ? keysAndValuesOf(shared) : [],
    );
  return {
    reads: [...partsOf("carried", layer).map(({ name }) => name), ...sharedBy(false)],
    writes: sharedBy(true),
  };
}

export function keysAndValuesOf(shared: string): string[] {
  return [`${shared} keys`, `${shared} values`];
}
