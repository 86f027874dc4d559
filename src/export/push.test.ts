import { afterEach, beforeEach, expect, test } from "vitest";
import { bytesOf } from "../formats/dtypes.ts";
import { textBytes } from "../formats/folder.ts";
import { openHubFolder } from "../models/hub.ts";
import { Random } from "../random.ts";
import { REVOKED_TOKEN, startHubServer } from "../testing/hub-server.ts";
import { WRITER } from "../testing/hub-writes.ts";
import { pushToHub } from "./push.ts";

const contents = {
  "README.md": textBytes("# Crème"),
  "lora0/adapter_model.safetensors": bytesOf(new Random(1).floats(700_000)),
  "lora1/adapter_model.safetensors": bytesOf(new Random(2).floats(100)),
};
const files = Object.entries(contents).map(([path, bytes]) => ({
  path,
  size: bytes.length,
  content: new Blob([bytes]),
}));

let [hub, repositories] = [];
beforeEach(async () => {
  repositories = { "tester/open": { files: {} } };
  hub = await startHubServer(repositories);
});
afterEach(() => hub.close());

const push = (more) =>
  pushToHub(files, {
    repository: "tester/mine",
    endpoint: hub.url,
    token: WRITER.token,
    firstRetryMs: 1,
    ...more,
  });
const uploads = () => hub.requests.filter((path) => path.startsWith("/lfs/"));

test("a push is private, reports its progress, and gives the same bytes back", async () => {
  const progress = [];
  expect(await push({ onProgress: (fraction) => progress.push(fraction) })).toMatchObject({
    url: `${hub.url}/tester/mine`,
    private: true,
  });
  expect(progress).toEqual(progress.toSorted((a, b) => a - b));
  expect(
    new Set(progress.filter((fraction) => fraction > 0.2 && fraction < 0.95)).size,
  ).toBeGreaterThan(1);
  expect(progress.at(-1)).toBe(1);

  await expect(openHubFolder("tester/mine", { endpoint: hub.url })).rejects.toThrow("not found");
  const folder = await openHubFolder("tester/mine", { endpoint: hub.url, token: WRITER.token });
  for (const [path, bytes] of Object.entries(contents)) {
    expect(Buffer.compare(await (await folder.open(path)).read(0, bytes.length), bytes)).toBe(0);
  }
  const before = uploads().length;
  await push();
  expect(uploads()).toHaveLength(before);
});

test("nothing goes to a public repository unless that was asked for", async () => {
  await expect(push({ repository: "tester/open" })).rejects.toThrow("exists and is public");
  expect(repositories["tester/open"].files).toEqual({});
  expect(await push({ public: true })).toMatchObject({ private: false });
  expect(repositories["tester/mine"].private).toBeUndefined();
});

test("a part that fails is sent again", async () => {
  const faults = [(response) => response.destroy(), (response) => response.writeHead(503).end()];
  hub.intercept = (request, response) => request.url.endsWith("/2") && !!faults.shift()?.(response);
  await push();
  expect(faults).toEqual([]);
  expect(Object.keys(repositories["tester/mine"].files)).toEqual(Object.keys(contents));
});

test("a cancelled push commits nothing", async () => {
  const controller = new AbortController();
  const onProgress = (fraction) => fraction > 0.2 && controller.abort();
  await expect(push({ signal: controller.signal, onProgress })).rejects.toMatchObject({
    name: "AbortError",
  });
  expect(repositories["tester/mine"].files).toEqual({});
});

test.each([
  [{ token: "" }, /needs a Hub token/],
  [{ token: REVOKED_TOKEN }, /invalid or has expired/],
  [{ token: "hf_reader" }, /may not write/],
  [{ repository: "other/mine" }, /may not write to other\/mine/],
  [{ repository: "mine" }, /my-name\/my-model/],
])("%j is explained", async (change, message) => {
  await expect(push(change)).rejects.toThrow(message);
});

test("an error never quotes the token", async () => {
  hub.intercept = (request, response) =>
    !!response
      .writeHead(400, { "Content-Type": "application/json" })
      .end(JSON.stringify({ error: `Bad ${request.headers.authorization}` }));
  await expect(push()).rejects.toThrow("(Bad Bearer …)");
});
