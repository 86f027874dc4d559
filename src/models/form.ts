/** What a network computes, as plain data. Exports translate it, so no architecture is defined twice. */
import { sum } from "../numbers.ts";
import type { Activation } from "../ops/activation.ts";
import type { AttentionSettings } from "../ops/attention-settings.ts";
import type { ConfiguredRotation } from "./architectures/rope-config.ts";

export interface Attending extends AttentionSettings {
  rotation?: ConfiguredRotation;
}

export type LayerForm =
  | { kind: "dense"; name: string; inputs: number; outputs: number; bias: boolean }
  | { kind: "rms norm"; name: string; width: number; epsilon: number; weightOffset: number }
  | { kind: "layer norm"; name: string; width: number; epsilon: number }
  | { kind: "chain"; layers: LayerForm[] }
  | { kind: "sum"; branches: LayerForm[] }
  | { kind: "residual"; branch: LayerForm }
  | { kind: "activation"; input: ForkForm; activation: Activation }
  | { kind: "attention"; input: ForkForm; settings: Attending };

export type ForkForm =
  | { kind: "fork"; branches: LayerForm[] }
  /** The layer's columns are parts of these widths, once or over and over. */
  | { kind: "split"; layer: LayerForm; widths: number[] };

/** Tables go by the names of their modules. A tied head has the embedding's. */
export interface NetworkForm {
  embedding: string;
  embeddingScale?: number;
  positions?: string;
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
  if ("branches" in form) return form.branches;
  if ("branch" in form) return [form.branch];
  if ("layer" in form) return [form.layer];
  return "input" in form ? [form.input] : [];
}

/** The width of each result. */
export function widthsOf(fork: ForkForm): number[] {
  const outputsOf = (layer: LayerForm): number => partsOf("dense", layer).at(-1)?.outputs ?? 0;
  if (fork.kind === "fork") return fork.branches.map(outputsOf);
  return fork.widths.map((width) => (width * outputsOf(fork.layer)) / sum(fork.widths));
}
