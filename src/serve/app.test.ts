import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import OpenAI from "openai";
import { expect, test, vi } from "vitest";
import { listen } from "../cli/listen.ts";
import { answerAll } from "../decode/generate.ts";
import { encodePrompt } from "../decode/prompt.ts";
import { parseDecoding } from "../decode/settings.ts";
import { memoryFolder } from "../formats/folder.ts";
import { describeModel } from "../models/model.ts";
import { Adapters } from "../parameters/adapters.ts";
import { device, disposeLater, guardDevice, later } from "../testing/device.ts";
import { collect } from "../testing/memory.ts";
import { randomAdapter, tinyLlama } from "../testing/tiny-model.ts";
import { createApp } from "./app.ts";

guardDevice();

const messages = [{ role: "user", content: "Hi" }];
const greedy = { temperature: 0, max_tokens: 5 };

async function serve(options = {}, facts = {}) {
  const base = await describeModel(memoryFolder("tiny", tinyLlama().files));
  const model = disposeLater(await base.load(device, { quantization: "nf4", double_quant: true }));
  const hypotheses = [0, 1, 2].map((k) => randomAdapter(model.modules, 3, k));
  const adapters = disposeLater(
    new Adapters(device, model.modules, { r: 3, lora_alpha: 6 }, hypotheses),
  );
  // With no stop token, an answer is as long as it may be.
  const tokenizer = { ...base.tokenizer, stopIds: [], specialTokens: ["<s>"] };
  const ensemble = { model, adapters, tokenizer };
  const served = { ensemble, names: ["", "Terse"], maxContext: 4000, ...facts };
  const app = createApp(served, { maxQueue: 1, maxBodyBytes: 1000, apiKey: "key", ...options });
  const server = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  const url = `http://127.0.0.1:${(await listen(server, 0)).port}`;
  later(() => server.close().closeAllConnections());
  const clientWith = (more) =>
    new OpenAI({ baseURL: `${url}/v1`, apiKey: "key", maxRetries: 0, ...more });
  async function direct(prompt, routes) {
    const requests = routes.map((adapter) => ({
      prompt: encodePrompt(prompt, tokenizer),
      adapter,
    }));
    const answers = await collect(
      answerAll(ensemble, requests, parseDecoding({ max_new_tokens: 5 })),
    );
    return answers.map(([{ text }]) => text);
  }
  const health = async () => (await fetch(`${url}/health`)).json();
  return { url, client: clientWith(), clientWith, direct, health, tokenizer };
}

test("each hypothesis is a model, and n = K gives one answer from each, whole or streamed", async () => {
  const { client, direct, tokenizer } = await serve();
  expect((await client.models.list()).data.map(({ id }) => id)).toEqual([
    "lora0",
    "lora1",
    "lora2",
    "base",
    "Terse",
  ]);
  expect(await client.models.retrieve("Terse")).toMatchObject({ id: "Terse", object: "model" });
  const [bare, ...expected] = await direct({ messages }, [null, 0, 1, 2]);
  expect(new Set([bare, ...expected]).size).toBe(4);

  const request = { model: "lora0", messages, n: 3, ...greedy };
  const whole = await client.chat.completions.create(request);
  const streamed = await client.chat.completions
    .stream({ ...request, stream_options: { include_usage: true } })
    .finalChatCompletion();
  const prompt_tokens = encodePrompt({ messages }, tokenizer).length;
  for (const { choices, usage } of [whole, streamed]) {
    expect(choices).toMatchObject(
      expected.map((content, index) => ({
        index,
        model: `lora${index}`,
        message: { role: "assistant", content },
        finish_reason: "length",
      })),
    );
    expect(usage).toEqual({
      prompt_tokens,
      completion_tokens: 15,
      total_tokens: prompt_tokens + 15,
    });
  }
  for (const [model, content] of [
    ["Terse", expected[1]],
    ["base", bare],
  ]) {
    const { choices } = await client.chat.completions.create({ model, messages, n: 2, ...greedy });
    expect(choices.map(({ message }) => message.content)).toEqual([content, content]);
  }
});

test("completions take several prompts, stop strings and a seed", async () => {
  const { client, direct } = await serve();
  const expected = [...(await direct("One", [2])), ...(await direct("Two", [2]))];
  const request = { model: "lora2", prompt: ["One", "Two"], ...greedy };
  const textsOf = async (more) =>
    (await client.completions.create({ ...request, ...more })).choices.map(({ text }) => text);
  expect(await textsOf()).toEqual(expected);
  const streamed = ["", ""];
  for await (const { choices } of await client.completions.create({ ...request, stream: true })) {
    streamed[choices[0].index] += choices[0].text;
  }
  expect(streamed).toEqual(expected);
  const stop = expected[0].slice(-1);
  expect((await textsOf({ stop }))[0]).toBe(expected[0].split(stop)[0]);
  const sampled = await textsOf({ temperature: 1, n: 2, seed: 7 });
  expect(new Set(sampled).size).toBe(4);
  expect(await textsOf({ temperature: 1, n: 2, seed: 7 })).toEqual(sampled);
});

test("top_p 0 gives the likeliest tokens, at any temperature", async () => {
  const { client, direct } = await serve();
  const request = { model: "lora0", messages, max_tokens: 5, top_p: 0, temperature: 2, n: 2 };
  const { choices } = await client.chat.completions.create(request);
  const [expected] = await direct({ messages }, [0]);
  expect(choices.map(({ message }) => message.content)).toEqual([expected, expected]);
});

test("null, and the ends of OpenAI's ranges, are taken", async () => {
  const { client, direct, tokenizer } = await serve();
  const complete = (more) =>
    client.completions.create({ model: "lora0", prompt: "One", ...greedy, ...more });
  const textsOf = async (more) => (await complete(more)).choices.map(({ text }) => text);
  const [one] = await direct("One", [0]);
  const nullable =
    "n top_p seed stop stream stream_options frequency_penalty presence_penalty logprobs logit_bias echo best_of suffix";
  const ids = encodePrompt("One", tokenizer);
  for (const more of [
    Object.fromEntries(nullable.split(" ").map((key) => [key, null])),
    { seed: 2 ** 63, top_p: 1, stop: [], suffix: "", logit_bias: { 5: 0 } },
    { seed: -(2 ** 63), prompt: ids },
  ]) {
    expect(await textsOf(more)).toEqual([one]);
  }
  expect(await textsOf({ prompt: [ids, ids] })).toEqual([one, one]);
  expect(await textsOf({ n: 2, best_of: 2 })).toEqual([one, one]);
  expect(await textsOf({ prompt: null })).toEqual(await direct("", [0]));
  const nothing = { text: "", finish_reason: "length" };
  expect(await complete({ max_tokens: 0 })).toMatchObject({
    choices: [nothing],
    usage: { completion_tokens: 0 },
  });
  expect(await collect(await complete({ max_tokens: 0, stream: true }))).toMatchObject([
    { choices: [nothing] },
  ]);
  for (const more of [
    { top_p: -0.1 },
    { max_tokens: -1 },
    { seed: 0.5 },
    { best_of: 2 },
    { suffix: "a" },
    { logit_bias: { 5: 1 } },
    { prompt: [83] },
    { prompt: [] },
    { prompt: undefined },
  ]) {
    const param = expect.stringContaining(Object.keys(more)[0]);
    await expect(complete(more)).rejects.toMatchObject({ status: 400, param });
  }

  const chatWith = (content) => [...messages, { role: "assistant", content }, ...messages];
  for (const [content, text] of [
    [null, ""],
    [[{ type: "refusal", refusal: "No" }], "No"],
  ]) {
    const { choices } = await client.chat.completions.create({
      model: "lora0",
      messages: chatWith(content),
      ...greedy,
    });
    expect([choices[0].message.content]).toEqual(await direct({ messages: chatWith(text) }, [0]));
  }

  tokenizer.startIds = [];
  expect(await textsOf({ prompt: "" })).toEqual(await direct("</s>", [0]));
});

test("a chat with no system prompt gets the run's", async () => {
  const { client, direct } = await serve({}, { style: { plain: false, system: "Be brief." } });
  const { choices } = await client.chat.completions.create({ model: "lora0", messages, ...greedy });
  const chat = { messages: [{ role: "system", content: "Be brief." }, ...messages] };
  expect([choices[0].message.content]).toEqual(await direct(chat, [0]));
});

test("what cannot be served is refused in OpenAI's shape", async () => {
  const { url, client, clientWith, health } = await serve(
    { origins: ["http://localhost:1"] },
    { maxContext: 40 },
  );
  const ask = (change, by = client) =>
    by.chat.completions.create({ model: "lora0", messages, ...greedy, ...change });
  const saying = (content) => ({ messages: [{ role: "user", content }] });
  for (const [change, status, message] of [
    [{ model: "gpt" }, 404, /no model "gpt".*lora0/],
    [{ messages: [] }, 400, /messages/],
    [{ n: 33 }, 400, /^400 n /],
    [{ tools: [{ type: "function" }] }, 400, /tools.*not supported/],
    [{ logprobs: true }, 400, /logprobs.*not supported/],
    [saying([{ type: "image_url" }]), 400, /parts of the type text/],
    [saying(null), 400, /messages.0.content/],
    [{ messages: [{ role: "assistant", function_call: {} }] }, 400, /function_call.*not supported/],
    [saying("a <s> b"), 400, /control token/],
    [{ ...saying("a".repeat(50)), stream: true }, 400, /may have 40/],
    [saying("a".repeat(1000)), 413, /1000 bytes/],
  ]) {
    await expect(ask(change)).rejects.toMatchObject({
      status,
      message: expect.stringMatching(message),
    });
  }
  await expect(ask({}, clientWith({ apiKey: "other" }))).rejects.toBeInstanceOf(
    OpenAI.AuthenticationError,
  );
  const from = (Origin) => clientWith({ defaultHeaders: { Origin } });
  await expect(ask({}, from("http://localhost:2"))).rejects.toMatchObject({ status: 403 });
  const { response, data } = await ask(
    { max_tokens: 500 },
    from("http://localhost:1"),
  ).withResponse();
  expect(response.headers.get("Access-Control-Allow-Origin")).toBe("http://localhost:1");
  expect(data.usage.total_tokens).toBe(40);

  const post = (body) =>
    fetch(`${url}/v1/completions`, {
      method: "POST",
      headers: { Authorization: "Bearer key" },
      body,
      duplex: "half",
    });
  expect(await (await post("{")).json()).toMatchObject({ error: { code: "invalid_json" } });
  expect((await post(new Blob([" ".repeat(2000)]).stream())).status).toBe(413);
  expect(await health()).toEqual({ status: "ok", running: 0, waiting: 0 });
});

test.each([true, false])(
  "the queue is bounded, and work stops when a client leaves (stream: %s)",
  async (stream) => {
    const onError = vi.fn();
    const { client, health } = await serve({ onError });
    const leavers = [new AbortController(), new AbortController()];
    const ask = (signal) =>
      client.completions.create(
        { model: "base", prompt: "Go", max_tokens: 3900, stream },
        { signal },
      );
    const until = (state) => expect.poll(health, { timeout: 10_000 }).toMatchObject(state);
    // Node cancels a response that is garbage collected unread, as if its client had left.
    const responses = [];
    later(() => Promise.all(responses));
    for (const [waiting, { signal }] of leavers.entries()) {
      responses.push(ask(signal).catch(() => {}));
      await until({ running: 1, waiting });
    }
    await expect(ask()).rejects.toMatchObject({ status: 429, code: "queue_full" });
    leavers[1].abort();
    await until({ running: 1, waiting: 0 });
    const submitted = vi.spyOn(device, "read");
    leavers[0].abort();
    await until({ running: 0, waiting: 0 });
    expect(submitted.mock.calls.length).toBeLessThan(100);
    submitted.mockRestore();
    expect(onError).not.toHaveBeenCalled();
  },
);
