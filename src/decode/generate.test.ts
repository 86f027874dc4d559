import { expect, test, vi } from "vitest";
import { device, guardDevice, later } from "../testing/device.ts";
import { collect } from "../testing/memory.ts";
import { tinyEnsemble, vectorEnsemble } from "../testing/tiny-ensemble.ts";
import { readVector } from "../testing/vectors.ts";
import { cacheBytesPerToken } from "./cache-bound.ts";
import { answerAll, generate, routesOf } from "./generate.ts";
import { parseDecoding } from "./settings.ts";

guardDevice();

const answersTo = (ensemble, requests, settings) =>
  collect(answerAll(ensemble, requests, parseDecoding({ max_new_tokens: 10, ...settings })));
const tokensOf = (answers) => answers.map((own) => own.map(({ tokens }) => tokens));
const everyRoute = (ensemble, text = "Hello") =>
  routesOf(ensemble).map((adapter) => ({ adapter, prompt: ensemble.tokenizer.encode(text) }));

test("greedy and beam answers equal transformers', with base and adapter in one batch", async () => {
  const { stops, requests, cases } = (await readVector("decoding")).json("expected.json");
  const ensemble = await vectorEnsemble(await readVector("architecture-llama3"), { stops });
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
    const ensemble = await vectorEnsemble(await readVector(`architecture-${name}`));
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
  const ensemble = await vectorEnsemble(await readVector("architecture-gpt2"));
  const ask = (length, adapter = 0) =>
    answersTo(ensemble, [{ prompt: new Array(length).fill(5), adapter }]);
  expect(await ask(22)).toMatchObject([[{ finish: "length", tokens: { length: 2 } }]]);
  await expect(ask(24)).rejects.toThrow(/only 24 positions. Shorten the prompt/);
  await expect(ask(2, 1)).rejects.toThrow("There is no hypothesis 1");
});
