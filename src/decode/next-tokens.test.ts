import { test } from "vitest";
import { DecodingCache } from "../ops/decoding-cache.ts";
import { ARCHITECTURE_CASES } from "../testing/architecture-cases.ts";
import { expectClose } from "../testing/close.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { toRows } from "../testing/reference.ts";
import { vectorEnsemble } from "../testing/tiny-ensemble.ts";
import { readVector } from "../testing/vectors.ts";
import { nextLogits } from "./next-tokens.ts";
import { extend } from "./search.ts";

guardDevice();

test.each(ARCHITECTURE_CASES.filter((name) => !name.endsWith("multimodal")))(
  "%s gives transformers' logits, a token at a time",
  async (name) => {
    const vector = await readVector(`architecture-${name}`);
    const { model, adapters } = await vectorEnsemble(vector);
    const { logits } = await vector.tensors("none/expected.safetensors");
    const expected = toRows(logits, model.vocabularySize);
    const [tokens] = vector.json("sequences.json");
    const cache = disposeLater(new DecodingCache(device));
    let path = { adapter: 0, tokens: tokens.slice(0, 7), slots: [] };
    for (let length = 7; length < tokens.length; length++) {
      const [found] = await nextLogits({ model, adapters, cache }, [path]);
      // Phi-3 turns to its long rotations at the ninth token, and the vector has only those.
      if (name !== "phi3" || length > 8) expectClose(found, expected[length - 1], 1e-4);
      path = extend(path, tokens[length]);
    }
  },
);
