/** Texts as bert-score tokenizes them, and each token's hidden state in an encoder. */
import { grouped } from "../../data/batches.ts";
import { memoryFolder } from "../../formats/folder.ts";
import { readOptionalJson } from "../../formats/optional-json.ts";
import { readTensor } from "../../kernels/tensor.ts";
import type { Model, ModelDescription } from "../../models/model.ts";
import { checkVocabulary } from "../../models/score.ts";
import { Pass } from "../../ops/pass.ts";

/** The most tokens of a text, those at its ends included. */
export async function mostTokensOf(base: ModelDescription): Promise<number> {
  const files = memoryFolder(base.name, base.files);
  const { model_max_length } = await readOptionalJson(files, "tokenizer_config.json");
  const limits = [model_max_length, base.maxPositions, base.config.max_position_embeddings];
  return Math.min(...limits.filter((limit) => typeof limit === "number"));
}

export function encodeText({ tokenizer, config }: ModelDescription, text: string, most: number) {
  const { startIds, endIds } = tokenizer;
  const trimmed = text.trim();
  // RoBERTa would give the first word another token than it has within a sentence.
  const own = tokenizer.encode(
    trimmed && config.model_type === "roberta" ? ` ${trimmed}` : trimmed,
  );
  const room = most - startIds.length - endIds.length;
  return { tokens: [...startIds, ...own.slice(0, room), ...endIds], isCut: own.length > room };
}

/** For each text, a vector of length 1 for each token. */
export async function tokenVectors(
  model: Model,
  layer: number,
  texts: readonly number[][],
): Promise<Float32Array[][]> {
  const { device, hiddenSize, statesAfter } = model;
  if (!statesAfter) throw new Error("Only an encoder gives the states of a layer.");
  const vectors: Float32Array[][] = [];
  for await (const group of grouped(texts, Number.POSITIVE_INFINITY, ({ length }) => length)) {
    for (const tokens of group) checkVocabulary(tokens, model);
    const segments = await model.lookUp(group.map((tokens) => ({ tokens, adapter: null })));
    await Pass.run(device, segments, {}, async (pass) => {
      const states = await readTensor(device, statesAfter(pass, layer));
      const unitAt = (row: number): Float32Array => {
        const state = states.subarray(row * hiddenSize, (row + 1) * hiddenSize);
        const length = Math.hypot(...state) || 1;
        return state.map((value) => value / length);
      };
      for (const [at, tokens] of group.entries())
        vectors.push(tokens.map((_, offset) => unitAt(pass.batch.starts[at] + offset)));
    });
  }
  return vectors;
}
