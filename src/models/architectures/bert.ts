/** BERT, an encoder: attention looks both ways, and each norm follows its residual sum. */
import { z } from "zod";
import { ChoraleError } from "../../errors.ts";
import { range } from "../../numbers.ts";
import { add } from "../../ops/add.ts";
import { embed, embedStored } from "../../ops/embedding.ts";
import { dequantize } from "../../ops/quantize.ts";
import { repeatRow } from "../../ops/rows.ts";
import { architecture } from "../network.ts";
import {
  activated,
  chain,
  dense,
  fork,
  type Layer,
  layerNorm,
  mlp,
  residual,
  selfAttention,
  throughLayers,
} from "./blocks.ts";
import { activation, decoderFields, headsOf, positive, size } from "./config.ts";

export const bert = architecture(
  z.object({
    ...decoderFields,
    intermediate_size: size,
    max_position_embeddings: size.default(512),
    type_vocab_size: size.default(2),
    layer_norm_eps: positive.default(1e-12),
    hidden_act: activation("gelu"),
    position_embedding_type: z.literal("absolute").optional(),
    is_decoder: z.literal(false).optional(),
    add_cross_attention: z.literal(false).optional(),
  }),
  (config, weights) => {
    const { hidden_size: hidden, intermediate_size: inner } = config;
    const table = (name: string, rows: number) =>
      weights.table(`bert.embeddings.${name}_embeddings.weight`, rows, hidden);
    const norm = (name: string): Layer =>
      layerNorm(weights, `bert.${name}.LayerNorm`, hidden, config.layer_norm_eps);
    const project = (name: string, inputs = hidden, outputs = hidden): Layer =>
      dense(weights, `bert.${name}`, inputs, outputs, { bias: true });

    function layer(index: number): Layer {
      const name = `encoder.layer.${index}`;
      const attention = selfAttention(
        fork(...["query", "key", "value"].map((part) => project(`${name}.attention.self.${part}`))),
        { headSize: headsOf(config).headSize, bidirectional: true },
        project(`${name}.attention.output.dense`),
      );
      const feedForward = mlp(
        fork(project(`${name}.intermediate.dense`, hidden, inner)),
        config.hidden_act,
        project(`${name}.output.dense`, inner, hidden),
      );
      return chain(
        residual(attention),
        norm(`${name}.attention.output`),
        residual(feedForward),
        norm(`${name}.output`),
      );
    }

    const words = weights.hostTable(
      "bert.embeddings.word_embeddings.weight",
      config.vocab_size,
      hidden,
    );
    const positions = table("position", config.max_position_embeddings);
    const types = table("token_type", config.type_vocab_size);
    const layers = [norm("embeddings"), ...range(config.num_hidden_layers).map(layer)];
    const pooler = activated(fork(project("pooler.dense")), "tanh");
    const embedding = "bert.embeddings.word_embeddings";
    return {
      hiddenSize: hidden,
      vocabularySize: config.vocab_size,
      maxPositions: config.max_position_embeddings,
      isEncoder: true,
      form: {
        embedding,
        layers: layers.map(({ form }) => form),
        finalNorm: pooler.form,
        head: embedding,
      },
      head() {
        throw new ChoraleError(
          "BERT classifies texts and cannot write them. Choose another model.",
        );
      },
      forward(pass) {
        const embedded = pass.arena.scoped(() => {
          // One text is all of the first token type.
          const type = repeatRow(
            pass,
            dequantize(pass, types()[0].matrix).buffer,
            pass.batch.rows,
            hidden,
          );
          const typed = add(pass, embedStored(pass, words()), type);
          return add(pass, typed, embed(pass, positions(), { by: "position" }));
        });
        return pass.block(throughLayers(pass, layers, embedded), pooler);
      },
    };
  },
);
