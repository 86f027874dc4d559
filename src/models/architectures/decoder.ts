/** What every decoder has around its layers: the embedding, the final norm and the head. */

import type { Tensor } from "../../kernels/tensor.ts";
import { range } from "../../numbers.ts";
import { add } from "../../ops/add.ts";
import { type Projector, withMediaRows } from "../../ops/media-rows.ts";
import type { Pass } from "../../ops/pass.ts";
import type { Network } from "../network.ts";
import type { WeightPlan } from "../weights/plan.ts";
import { carryingIn, formsOf, type Layer, throughLayers } from "./blocks.ts";
import { positionEmbedding, tokenEmbedding } from "./tables.ts";

export interface Decoder {
  embedding: string;
  embeddingScale?: number;
  positions?: { name: string; count: number };
  /** A table that gives each layer an input of its own, and how to leave those in `Pass.carried`. */
  perLayer?: { name: string; carry(pass: Pass, embedded: Tensor): void };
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
  pad_token_id?: number | null;
}

export function decoder(config: DecoderConfig, weights: WeightPlan, parts: Decoder): Network {
  const { vocab_size, hidden_size } = config;
  const { head = "lm_head", embeddingScale: scale, softCap } = parts;
  const tableOf = (name: string, rows: number) =>
    weights.table(`${name}.weight`, rows, hidden_size);
  const tied = config.tie_word_embeddings ? tableOf(parts.embedding, vocab_size) : undefined;
  // The families with other names for it give torch no padding token.
  const padding = parts.embedding.endsWith("embed_tokens") ? config.pad_token_id : undefined;
  const tokens = tokenEmbedding(weights, parts.embedding, [vocab_size, hidden_size], {
    tied,
    scale,
    padding,
  });
  const positions =
    parts.positions &&
    positionEmbedding(weights, parts.positions.name, [parts.positions.count, hidden_size]);
  const layers = range(config.num_hidden_layers).map(parts.layer);
  const table = tied ?? tableOf(head, vocab_size);
  const bias = parts.headBias ? weights.vector(`${head}.bias`, vocab_size) : undefined;
  function below(pass: Pass, layer: number, projector?: Projector): Tensor {
    const embedded = pass.arena.scoped(() => {
      const rows = projector ? withMediaRows(pass, tokens(pass), projector) : tokens(pass);
      return positions ? add(pass, rows, positions(pass)) : rows;
    });
    pass.arena.scoped(() => void parts.perLayer?.carry(pass, embedded));
    return throughLayers(pass, layers.slice(0, layer), embedded, layers.length - layer);
  }

  function from(pass: Pass, layer: number, input: Tensor): Tensor {
    const last = throughLayers(pass, layers.slice(layer), input);
    pass.dropCarried();
    return pass.block(last, parts.finalNorm);
  }

  function carriedInto(layer: number): string[] {
    const above = layers.slice(layer).map(carryingIn);
    const own = new Set(above.flatMap(({ writes }) => writes));
    return [...new Set(above.flatMap(({ reads }) => reads))].filter((name) => !own.has(name));
  }
  const withProjector = (projector?: Projector): Network => ({
    hiddenSize: hidden_size,
    vocabularySize: vocab_size,
    maxPositions: parts.positions?.count,
    form: {
      embedding: parts.embedding,
      embeddingScale: scale,
      positions: parts.positions?.name,
      perLayerEmbedding: parts.perLayer?.name,
      layers: formsOf(layers),
      finalNorm: parts.finalNorm.form,
      head: config.tie_word_embeddings ? parts.embedding : head,
      headBias: bias && `${head}.bias`,
      softCap,
    },
    head: () => ({ table: table(), bias: bias?.(), softCap }),
    forward: (pass) => from(pass, 0, below(pass, 0, projector)),
    split: { below: (pass, layer) => below(pass, layer, projector), from, carriedInto },
    withProjector,
  });
  return withProjector();
}
