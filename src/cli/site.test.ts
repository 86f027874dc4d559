import { createServer, get } from "node:http";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, test } from "vitest";
import { listen } from "./listen.ts";
import { serveStudio } from "./site.ts";

const server = createServer(serveStudio(import.meta.dirname));
beforeAll(() => listen(server, 0));
afterAll(() => void server.close());

async function ask(headers, path = "/site.ts") {
  const { address: host, port } = server.address();
  const response = await new Promise((resolve, reject) =>
    get({ host, port, path, headers, agent: false }, resolve).on("error", reject),
  );
  return { status: response.statusCode, body: await text(response) };
}

test.each(["bytes=50-10", "bytes=-5", "bytes=0-0", "bytes=1-2,5-6", "lines=x"])(
  "the range %s gets the whole file",
  async (range) => expect(await ask({ range })).toEqual({ ...(await ask({})), status: 200 }),
);

test.each(["/%", "/%00", "//", "/../cli/missing"])("the path %s is not found", async (path) =>
  expect((await ask({}, path)).status).toBe(404),
);

test.each(["localhost:9000", "LOCALHOST.", "studio.localhost", "127.0.0.1", "[::1]:5173"])(
  "the studio answers as %s",
  async (host) => expect((await ask({ host })).status).toBe(200),
);

test.each([
  "rebound.example",
  "localhost.example:5173",
  "127.0.0.1.example",
  "notlocalhost",
  "a b",
])("the studio does not answer as %s", async (host) =>
  expect(await ask({ host })).toEqual({
    status: 403,
    body: expect.stringContaining("Open it at localhost"),
  }),
);
