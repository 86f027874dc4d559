import { describe, expect, test } from "vitest";
import { memoryFolder } from "../formats/folder.ts";
import { Cache } from "../storage/cache.ts";
import { expectClose } from "../testing/close.ts";
import { device, disposeLater, guardDevice, later } from "../testing/device.ts";
import { REVOKED_TOKEN, startHubServer } from "../testing/hub-server.ts";
import { memoryStorage } from "../testing/memory.ts";
import { llamaLosses } from "../testing/reference.ts";
import { tinyLlama } from "../testing/tiny-model.ts";
import { readVector } from "../testing/vectors.ts";
import { describeModel } from "./model.ts";
import { score } from "./score.ts";
import { openHubModel } from "./source.ts";

guardDevice();

const ID = "tests/tiny";
const TOKEN = "hf_granted";
const SEQUENCE = { tokens: [5, 9, 70, 2], supervised: [1, 2, 3], adapter: null };
const DENSE = { quantization: "none" };
const isWeights = (request) => request.url.includes("/cdn/");
const startOf = (request) => Number(/\d+/.exec(request.headers.range)[0]);

async function setUp({ token, files, ...shape } = {}) {
  const tiny = tinyLlama(shape);
  const repositories = { [ID]: { files: files ?? tiny.files, token } };
  const hub = await startHubServer(repositories);
  later(() => hub.close());
  const storage = memoryStorage();
  const notes = [];
  const cache = new Cache(storage, (message) => notes.push(message));
  async function load({ id = ID, ...options } = {}) {
    const access = { endpoint: hub.url, cache, chunkBytes: 8192, firstRetryMs: 1, ...options };
    const folder = await openHubModel(id, { ...access, onWait: (message) => notes.push(message) });
    return disposeLater(await (await describeModel(folder, cache)).load(device, DENSE));
  }
  async function expectToLoad(options, expected = tiny) {
    const [losses] = await score(await load(options), [SEQUENCE], {});
    expectClose(losses, llamaLosses(expected, SEQUENCE));
  }
  return { tiny, repositories, hub, storage, notes, load, expectToLoad };
}

/** Serves the weights up to 70%, and then drops every connection for them. */
function cutOff(hub, bytes) {
  const limit = Math.floor(0.7 * bytes.length);
  hub.intercept = (request, response) => {
    if (!isWeights(request)) return false;
    const start = startOf(request);
    response.writeHead(206, {
      "Content-Range": `bytes ${start}-${bytes.length - 1}/${bytes.length}`,
    });
    response.write(bytes.subarray(start, Math.max(start, limit)));
    setTimeout(() => response.destroy(), 20);
    return true;
  };
  return limit;
}

test.each([
  { type: "f32", shards: 1 },
  { type: "f16", shards: 3 },
  { type: "bf16", shards: 2 },
])("$type in $shards files loads, and then loads offline", async (shape) => {
  const { hub, storage, expectToLoad } = await setUp(shape);
  await expectToLoad();
  expect([...storage.entries.keys()].filter((key) => key.includes("downloads"))).toEqual([]);
  await hub.close();
  await expectToLoad();
});

test("a GGUF file is found by its path, and a choice of several is listed", async () => {
  const bytes = (await readVector("gguf-model")).files["tiny.gguf"];
  const { load } = await setUp({ files: { "small/a.gguf": bytes, "b.gguf": bytes } });
  await expect(load()).rejects.toThrow(/several GGUF files.*tests\/tiny\/small\/a.gguf/);
  expect((await load({ id: `${ID}/small/a.gguf` })).vocabularySize).toBe(50);
});

test("an unknown architecture is refused before any weight is asked for", async () => {
  const { hub, load } = await setUp({ model_type: "rwkv" });
  await expect(load()).rejects.toThrow('"rwkv"');
  expect(hub.requests.filter((path) => path.endsWith(".safetensors"))).toEqual([]);
});

test.each([
  ["a missing tensor", { num_hidden_layers: 3 }, /layers.2.* is missing/],
  ["a wrong shape", { intermediate_size: 64 }, /has the shape \[56,32\].*\[64,32\]/],
])("%s is named", async (_, change, message) => {
  const files = { ...tinyLlama().files, "config.json": tinyLlama(change).files["config.json"] };
  const base = await describeModel(memoryFolder("mixed", files));
  await expect(base.load(device, DENSE)).rejects.toThrow(message);
});

test.each([
  ["a wrong id", { id: "tests/tinny" }, /tests\/tinny was not found.*spelling/],
  ["a wrong id with a token", { id: "tests/tinny", token: TOKEN }, /was not found.*spelling/],
  ["a gated model", {}, /is gated.*give a Hub token/],
  ["access not granted", { token: "hf_other" }, /has not been granted access/],
  ["a bad token", { token: REVOKED_TOKEN }, /does not accept the token/],
  ["a mangled token", { token: "hf_one\ntwo" }, /stray characters/],
])("%s has its own message, which never holds the token", async (_, options, message) => {
  const { load, expectToLoad } = await setUp({ token: TOKEN });
  const error = await load(options).catch((error) => error);
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain("hf_");
  await expectToLoad({ token: TOKEN });
});

test("a gated model that is cached loads without its token, and then offline", async () => {
  const { hub, expectToLoad } = await setUp({ token: TOKEN });
  await expectToLoad({ token: TOKEN });
  await expectToLoad();
  await hub.close();
  await expectToLoad();
});

test("with no connection, the message says so", async () => {
  const { hub, load } = await setUp();
  await hub.close();
  await expect(load()).rejects.toThrow(/connection to .* failed/);
});

test("a rate limit is waited out, for as long as the server asks", async () => {
  const { hub, notes, expectToLoad } = await setUp();
  const refusals = [{ RateLimit: '"resolvers";r=0;t=0' }, { "Retry-After": "0" }, {}];
  hub.intercept = (request, response) =>
    isWeights(request) && refusals.length > 0 && !!response.writeHead(429, refusals.shift()).end();
  await expectToLoad();
  expect(notes.map((note) => /limiting requests.* in (\d) s/.exec(note)[1])).toEqual([
    "0",
    "0",
    "1",
  ]);
});

test("a rate limit that does not end is reported, and a wait can be cancelled", async () => {
  const { hub, load } = await setUp();
  hub.intercept = (_, response) => !!response.writeHead(429).end();
  await expect(load()).rejects.toThrow(/still rate-limiting/);
  await expect(load({ firstRetryMs: 60_000, signal: AbortSignal.timeout(50) })).rejects.toThrow(
    /timeout/,
  );
});

describe("a download that was cut off at 70%", () => {
  async function interrupted() {
    const world = await setUp();
    const bytes = world.tiny.files["model.safetensors"];
    const limit = cutOff(world.hub, bytes);
    await expect(world.load()).rejects.toThrow(/connection to .* failed.*will resume/);
    return { ...world, bytes, limit };
  }

  test("resumes where it stopped", async () => {
    const { hub, limit, expectToLoad } = await interrupted();
    const starts = [];
    hub.intercept = (request) => isWeights(request) && !starts.push(startOf(request));
    await expectToLoad();
    expect(starts).toEqual([limit - (limit % 8192)]);
  });

  test("is finished from a server that ignores Range", async () => {
    const { hub, bytes, expectToLoad } = await interrupted();
    hub.intercept = (request, response) => isWeights(request) && !!response.end(bytes);
    await expectToLoad();
  });

  test("starts again if the repository has changed", async () => {
    const { hub, repositories, expectToLoad } = await interrupted();
    const changed = tinyLlama({ type: "bf16" });
    repositories[ID] = { files: changed.files };
    hub.intercept = undefined;
    await expectToLoad({}, changed);
  });

  test("is thrown away if the rest does not belong to it", async () => {
    const { hub, bytes, load, expectToLoad } = await interrupted();
    const other = bytes.with(-5, bytes.at(-5) ^ 1);
    hub.intercept = (request, response) => isWeights(request) && !!response.end(other);
    await expect(load()).rejects.toThrow(/model.safetensors was damaged/);
    hub.intercept = undefined;
    await expectToLoad();
  });
});

test("a connection that breaks once is opened again at the same byte", async () => {
  const { tiny, hub, notes, expectToLoad } = await setUp();
  const limit = cutOff(hub, tiny.files["model.safetensors"]);
  const [cut, starts] = [hub.intercept, []];
  hub.intercept = (request, response) =>
    isWeights(request) && starts.push(startOf(request)) === 1 && cut(request, response);
  await expectToLoad();
  expect(starts).toEqual([0, limit]);
  expect(notes).toEqual([expect.stringContaining("was lost")]);
});

test.each(["config.json", "revision/main", "cdn/"])(
  "a web page in place of %s is not kept",
  async (part) => {
    const { hub, load, expectToLoad } = await setUp();
    hub.intercept = (request, response) =>
      request.url.includes(part) &&
      !!response.writeHead(200, { "Content-Type": "text/html" }).end("<html>Sign in</html>");
    await expect(load()).rejects.toThrow(
      /sent a web page in place of (config.json|the list|model.safetensors)/,
    );
    hub.intercept = undefined;
    await expectToLoad();
  },
);

test("with storage full, the model still loads, and that is said once", async () => {
  const { storage, notes, expectToLoad } = await setUp();
  storage.set = () => Promise.reject(new Error("The disk is full."));
  await expectToLoad();
  expect(notes).toEqual([expect.stringMatching(/not being cached.*disk is full/)]);
});
