import { expect, test, vi } from "vitest";
import { jsonBytes } from "../formats/folder.ts";
import { readPeftAdapter } from "../formats/peft.ts";
import { describeModel } from "../models/model.ts";
import { DecodingCache } from "../ops/decoding-cache.ts";
import { Adapters } from "../parameters/adapters.ts";
import { ARCHITECTURE_CASES } from "../testing/architecture-cases.ts";
import { expectClose } from "../testing/close.ts";
import { device, disposeLater, guardDevice, later, quickest } from "../testing/device.ts";
import { collect } from "../testing/memory.ts";
import { toRows } from "../testing/reference.ts";
import { tinyEnsemble } from "../testing/tiny-ensemble.ts";
import { tinyTokenizerFiles } from "../testing/tiny-model.ts";
import { readVector } from "../testing/vectors.ts";
import { cacheBytesPerToken } from "./cache-bound.ts";
import { answerAll, generate, routesOf } from "./generate.ts";
import { nextLogits } from "./next-tokens.ts";
import { extend } from "./search.ts";
import { parseDecoding } from "./settings.ts";

guardDevice(quickest);

async function ensembleOf(vector, stops = [1]) {
  const files = {
    ...tinyTokenizerFiles(),
    "generation_config.json": jsonBytes({ eos_token_id: stops }),
  };
  const base = await describeModel(vector.folder("none/", files));
  const model = disposeLater(await base.load(device, { quantization: "none" }));
  const { settings, weights } = await readPeftAdapter(vector.folder("adapter/"), "");
  const adapters = disposeLater(new Adapters(device, model.modules, settings, [weights]));
  return { model, adapters, tokenizer: base.tokenizer };
}

const answersTo = (ensemble, requests, settings) =>
  collect(answerAll(ensemble, requests, parseDecoding({ max_new_tokens: 10, ...settings })));
const tokensOf = (answers) => answers.map((own) => own.map(({ tokens }) => tokens));
const everyRoute = (ensemble, text = "Hello") =>
  routesOf(ensemble).map((adapter) => ({ adapter, prompt: ensemble.tokenizer.encode(text) }));

test.each(ARCHITECTURE_CASES.filter((name) => !name.endsWith("multimodal")))(
  "%s gives transformers' logits, a token at a time",
  async (name) => {
    // The shape for real GPUs, which is too slow here for the longer tests.
    device.variant = { shape: "tiled" };
    const vector = await readVector(`architecture-${name}`);
    const { model, adapters } = await ensembleOf(vector);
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

test("greedy and beam answers equal transformers', with base and adapter in one batch", async () => {
  const { stops, requests, cases } = (await readVector("decoding")).json("expected.json");
  const ensemble = await ensembleOf(await readVector("architecture-llama3"), stops);
  const finishes = new Set();
  for (const { settings, answers } of cases) {
    const found = await answersTo(ensemble, requests, settings);
    expect(tokensOf(found), JSON.stringify(settings)).toEqual(answers);
    for (const { finish } of found.flat()) finishes.add(finish);
  }
  expect(finishes).toEqual(new Set(["stop", "length"]));
});

test.each(["qwen3_5", "lfm2", "gemma4"])(
  "%s answers the same when its paths must take turns",
  async (name) => {
    const ensemble = await ensembleOf(await readVector(`architecture-${name}`));
    const requests = routesOf(ensemble).map((adapter) => ({ adapter, prompt: [5, 6, 7] }));
    for (const more of [{ num_beams: 3 }, { temperature: 1 }]) {
      const settings = parseDecoding({ max_new_tokens: 5, num_return_sequences: 3, ...more });
      const [together, inTurn] = [
        await collect(generate(ensemble, requests, settings)),
        await collect(generate(ensemble, requests, settings, 14)),
      ];
      expect(inTurn.length).toBeGreaterThan(together.length);
      expect(tokensOf(inTurn.at(-1))).toEqual(tokensOf(together.at(-1)));
    }
  },
);

test("a seed fixes each sample, whatever else is in the batch", async () => {
  const ensemble = await tinyEnsemble();
  const requests = everyRoute(ensemble);
  const sample = async (some, seed) =>
    tokensOf(await answersTo(ensemble, some, { num_return_sequences: 2, max_new_tokens: 5, seed }));
  const together = await sample(requests, 1);
  expect(new Set(together.flat().map(String)).size).toBe(6);
  expect(await sample(requests.slice(2), 1)).toEqual(together.slice(2));
  expect(await sample(requests.slice(2), 2)).not.toEqual(together.slice(2));
});

test("text streams up to a stop string, and never shows a part of it", async () => {
  const ensemble = await tinyEnsemble();
  const requests = everyRoute(ensemble, "<s><user>Sky?</s>\n<assistant>").slice(0, 1);
  const settings = { max_new_tokens: 10, repetition_penalty: 9 };
  const [[{ text }]] = await answersTo(ensemble, requests, settings);
  expect(text).toHaveLength(10);
  const stop = [text.slice(4, 7)];
  const steps = await collect(generate(ensemble, requests, parseDecoding({ ...settings, stop })));
  expect(steps.map(([[answer]]) => answer.text)).toEqual(
    [1, 2, 3, 4, 4, 4, 4].map((length) => text.slice(0, length)),
  );
  expect(steps.at(-1)[0][0].finish).toBe("stop");
});

test.each([{ num_return_sequences: 3 }, { num_beams: 3, num_return_sequences: 3 }])(
  "with %o, answers that do not fit in the cache take turns, and stay the same",
  async (given) => {
    const ensemble = await tinyEnsemble();
    const settings = parseDecoding({ max_new_tokens: 6, ...given });
    const allocate = vi.spyOn(device, "allocate");
    later(() => allocate.mockRestore());
    async function run(room) {
      allocate.mockClear();
      const steps = await collect(generate(ensemble, everyRoute(ensemble), settings, room));
      const sizes = allocate.mock.calls
        .filter(([label]) => label === "KV cache")
        .map(([, bytes]) => bytes);
      // Two layers, each with keys and values.
      const slots = (4 * Math.max(...sizes)) / cacheBytesPerToken(ensemble.model.form);
      return { tokens: tokensOf(steps.at(-1)), slots };
    }
    const [free, bounded] = [await run(1000), await run(26)];
    expect(bounded.tokens).toEqual(free.tokens);
    expect(free.slots).toBeGreaterThan(26);
    expect(bounded.slots).toBeLessThanOrEqual(26);
  },
);

test("leaving the stream frees the cache", async () => {
  const ensemble = await tinyEnsemble();
  const stream = generate(ensemble, everyRoute(ensemble), parseDecoding());
  const cached = () => device.pool.lentLabels().filter((label) => label.includes("KV cache"));
  await stream.next();
  expect(cached()).toHaveLength(4);
  await stream.return();
  expect(cached()).toEqual([]);
});

test("an answer ends at the model's last position, and a prompt past it is refused", async () => {
  const ensemble = await ensembleOf(await readVector("architecture-gpt2"));
  const ask = (length, adapter = 0) =>
    answersTo(ensemble, [{ prompt: new Array(length).fill(5), adapter }]);
  expect(await ask(22)).toMatchObject([[{ finish: "length", tokens: { length: 2 } }]]);
  await expect(ask(24)).rejects.toThrow(/only 24 positions. Shorten the prompt/);
  await expect(ask(2, 1)).rejects.toThrow("There is no hypothesis 1");
});
