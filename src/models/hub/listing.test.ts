import { describe, expect, onTestFinished, test } from "vitest";
import { readText, textBytes } from "../../formats/folder.ts";
import { Cache } from "../../storage/cache.ts";
import { MASKED_HASH, startHubServer } from "../../testing/hub-server.ts";
import { memoryStorage } from "../../testing/memory.ts";
import { openHubFolder } from "../hub.ts";

const ID = "tests/gated";
const token = "hf_granted";

describe.each([
  { type: "model", repository: ID, path: "model.safetensors" },
  { type: "dataset", repository: `datasets/${ID}`, path: "train.parquet" },
])("a gated $type", ({ type, repository, path }) => {
  async function setUp() {
    const served = { files: { [path]: textBytes("large") }, token };
    const hub = await startHubServer({ [repository]: served });
    onTestFinished(() => hub.close());
    const cache = new Cache(memoryStorage(), () => {});
    const key = ["hub", new URL(hub.url).host, `${type} listings`, encodeURIComponent(ID)];
    const open = (options) =>
      openHubFolder(ID, { type, endpoint: hub.url, cache, firstRetryMs: 1, ...options });
    const read = async (options) => readText(await (await open(options)).open(path));
    const cachedHash = async () => (await cache.getJson(...key)).files[path].oid;
    const { revision } = await open({ cache: undefined });
    const cacheAsReleased = () =>
      cache.setJson(key, { commit: revision, files: { [path]: { size: 5, oid: MASKED_HASH } } });
    return { hub, served, revision, open, read, cachedHash, cacheAsReleased };
  }

  test("asks for a token, caches no masked hash, and then downloads at that commit", async () => {
    const { revision, read, cachedHash } = await setUp();
    await expect(read()).rejects.toThrow(/is gated.*give a Hub token/);
    expect(await cachedHash()).toBeUndefined();
    expect(await read({ token, revision })).toBe("large");
  });

  test("keeps its cached hashes through a visit without the token", async () => {
    const { open, cachedHash } = await setUp();
    await open({ token });
    await open();
    expect(await cachedHash()).toMatch(/^[0-9a-f]{64}$/);
  });

  test("has a masked listing from version 0.1.0 replaced", async () => {
    const { revision, read, cachedHash, cacheAsReleased } = await setUp();
    await cacheAsReleased();
    expect(await read({ token, revision })).toBe("large");
    expect(await cachedHash()).toMatch(/^[0-9a-f]{64}$/);
  });

  test("opens offline from a masked listing, but never as another commit", async () => {
    const { hub, revision, open, cacheAsReleased } = await setUp();
    await cacheAsReleased();
    await hub.close();
    expect(await open({ revision })).toMatchObject({ revision, paths: [path] });
    await expect(open({ revision: "0".repeat(40) })).rejects.toThrow(/connection to .* failed/);
  });

  test("opens offline at an earlier commit, as a run of that commit needs", async () => {
    const { hub, served, revision, open } = await setUp();
    await open({ token });
    served.files = { other: textBytes("later") };
    await open({ token });
    await hub.close();
    expect(await open({ revision })).toMatchObject({ revision, paths: [path] });
    expect(await open()).toMatchObject({ paths: ["other"] });
  });

  test.each([MASKED_HASH, "abc", "", null, undefined])(
    "is not called damaged if it is served with the hash %j",
    async (oid) => {
      const { hub, read } = await setUp();
      const entry = { type: "file", path, size: 5, oid: "a".repeat(40), lfs: { size: 5, oid } };
      hub.intercept = (request, response) =>
        request.url.includes("/tree/") && !!response.end(JSON.stringify([entry]));
      await expect(read({ token })).rejects.toThrow(`no usable hash for ${path}`);
    },
  );
});
