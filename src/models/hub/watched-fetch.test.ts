import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { HubClient } from "./client.ts";
import { findListing } from "./listing.ts";
import { HubStream } from "./stream.ts";

beforeEach(() => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] }));
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

const FILE = { path: "weights", url: "http://hub.test/weights", size: 4 };
const QUIET = "hub.test has sent nothing for 5 s. Still waiting.";

const silence = (signal) =>
  new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
const silentBody = (signal) => new Response(new ReadableStream({ pull: () => silence(signal) }));
const whole = () => new Response(Uint8Array.of(1, 2, 3, 4));

/** The last answer is repeated. */
function hubThat(...answers) {
  const notes = [];
  vi.stubGlobal("fetch", async (_, { signal }) =>
    (answers.length > 1 ? answers.shift() : answers[0])(signal),
  );
  const onWait = (message) => notes.push(message);
  return { notes, client: new HubClient("a/b", { endpoint: "http://hub.test", onWait }) };
}

async function settled(work) {
  const outcome = work.catch((error) => error.message);
  await vi.runAllTimersAsync();
  return outcome;
}

test.each([
  ["before its answer", silence],
  ["within its answer", silentBody],
])("a Hub that stalls %s is named, tried again, and at last given up", async (_, stall) => {
  const once = hubThat(stall, whole);
  expect(await settled(new HubStream(once.client).read(FILE, 0, 4))).toEqual(
    Uint8Array.of(1, 2, 3, 4),
  );
  expect(once.notes).toEqual([QUIET, expect.stringContaining("Trying again")]);

  const { client } = hubThat(stall);
  for (const work of [
    () => new HubStream(client).read(FILE, 0, 4),
    () => findListing(client, "model"),
  ])
    expect(await settled(work())).toMatch(/sent nothing for 30 s.*Check the network/);
});

test("a download that crawls says so", async () => {
  async function pull(controller) {
    await new Promise((resolve) => setTimeout(resolve, 4000));
    controller.enqueue(Uint8Array.of(7));
  }
  const { client, notes } = hubThat(
    () => new Response(new ReadableStream({ pull }, { highWaterMark: 0 })),
  );
  await settled(new HubStream(client).read(FILE, 0, 4));
  expect(notes).toEqual(["hub.test is sending only 1 kB a second."]);
});

test("neither an upload nor a reader that pauses is taken for a stall", async () => {
  const late = () => new Promise((resolve) => setTimeout(() => resolve(whole()), 100_000));
  const { client, notes } = hubThat(late, whole);
  expect((await settled(client.fetch(FILE.url, { method: "PUT" }))).status).toBe(200);
  const stream = new HubStream(client);
  await stream.read(FILE, 0, 2);
  await vi.advanceTimersByTimeAsync(100_000);
  expect(await stream.read(FILE, 2, 4)).toEqual(Uint8Array.of(3, 4));
  expect(notes).toEqual([]);
});
