/** The number of the CPU's threads changes no bit. */
import { beforeAll, describe, expect, test } from "vitest";
import { answerAll, routesOf } from "../decode/generate.ts";
import { nextLogits } from "../decode/next-tokens.ts";
import { parseDecoding } from "../decode/settings.ts";
import { DecodingCache } from "../ops/decoding-cache.ts";
import { memoryStorage } from "../storage/memory.ts";
import { cpu, disposeLater, guardDevice, newCpu } from "../testing/device.ts";
import { collect } from "../testing/memory.ts";
import { trainIn } from "../testing/runs.ts";
import { vectorEnsemble } from "../testing/tiny-ensemble.ts";
import { tinyLlama } from "../testing/tiny-model.ts";
import { UNEVEN_ROWS } from "../testing/training.ts";
import { readVector } from "../testing/vectors.ts";

guardDevice();

let twoThreads = null;
beforeAll(async () => {
  twoThreads = await newCpu({ threads: 2 });
  // All work then looks long enough to share, a workgroup at a time.
  twoThreads.rates = { matmul: 1, attention: 1, lora: 1, bytes: 1 };
  return () => twoThreads.destroy();
});

describe("with one thread and with two", () => {
  test.each([
    { num_hyps: 3, lora_dropout: 0.1, gradient_checkpointing: true },
    { use_dora: true, quantization: "int8", optim: "adamw_8bit", r: 32 },
    { full_finetuning: true, num_hyps: 1 },
  ])("training with %j stores the same bits", async (own) => {
    const settings = { max_steps: 3, per_device_train_batch_size: 6, eval_fraction: 0.2, ...own };
    const { files } = tinyLlama({ hidden_size: 128, intermediate_size: 200 });
    const lastOn = async (device) =>
      (await trainIn(memoryStorage(), settings, { device, files, rows: UNEVEN_ROWS })).last;
    const expected = await lastOn(cpu);
    expect(expected.progress.step).toBe(3);
    expect(await lastOn(twoThreads)).toEqual(expected);
  });

  test.each(["llama3", "qwen3_5"])("%s decodes to the same bits", async (name) => {
    const vector = await readVector(`architecture-${name}`);
    const [prompt] = vector.json("sequences.json");
    async function decodedOn(device) {
      const ensemble = await vectorEnsemble(vector, { device });
      const cache = disposeLater(new DecodingCache(device));
      const path = { adapter: 0, tokens: prompt, slots: [] };
      const found = [await nextLogits({ ...ensemble, cache }, [path])];
      const requests = routesOf(ensemble).map((adapter) => ({ adapter, prompt }));
      for (const more of [{ num_beams: 3 }, { temperature: 1, top_p: 0.9 }]) {
        const settings = parseDecoding({ max_new_tokens: 8, ...more });
        found.push(await collect(answerAll(ensemble, requests, settings)));
      }
      return found;
    }
    expect(await decodedOn(twoThreads)).toEqual(await decodedOn(cpu));
  });
});
