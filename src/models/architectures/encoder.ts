/** What every encoder has around its layers. It can only classify, and does so by its first row. */
import { ChoraleError } from "../../errors.ts";
import type { Tensor } from "../../kernels/tensor.ts";
import { throughHead } from "../../ops/head.ts";
import type { Pass } from "../../ops/pass.ts";
import { classifierOf } from "../../parameters/classifier.ts";
import type { Network } from "../network.ts";
import { formsOf, type Layer, layerOf, throughLayers } from "./blocks.ts";

export interface Encoder extends Pick<Network, "maxPositions" | "classifierModules"> {
  embedding: string;
  embed(pass: Pass): Tensor;
  /** The first is the norm of the embeddings. */
  layers: Layer[];
  /** For a model whose layers leave their states unnormed. The pooler has it too. */
  finalNorm?: Layer;
  /** What comes between the last layer and the classifier's output. */
  pooler: Layer;
}

export function encoder(
  config: { hidden_size: number; vocab_size: number },
  { embedding, embed, layers, finalNorm, pooler, ...facts }: Encoder,
): Network {
  return {
    ...facts,
    hiddenSize: config.hidden_size,
    vocabularySize: config.vocab_size,
    isEncoder: true,
    form: { embedding, layers: formsOf(layers), finalNorm: pooler.form, head: embedding },
    head() {
      throw new ChoraleError(
        "An encoder classifies texts and cannot write them. Choose another model.",
      );
    },
    forward(pass) {
      const embedded = pass.arena.scoped(() => embed(pass));
      return pass.block(throughLayers(pass, layers, embedded), pooler);
    },
    statesAfter(pass, count) {
      const embedded = pass.arena.scoped(() => embed(pass));
      const states = throughLayers(pass, layers.slice(0, 1 + count), embedded);
      return finalNorm ? pass.block(states, finalNorm) : states;
    },
  };
}

/** The classifier's own dense layer, for which the base has no weights. */
export function trainedDense(name: string): Layer {
  return layerOf({ kind: "trained dense", name }, (pass, x) => {
    const { dense } = classifierOf(pass.options.adapters);
    if (!dense) throw new Error("This classifier has no dense layer.");
    return throughHead(pass, x, dense);
  });
}
