import { expect, test } from "vitest";
import { createApp } from "./app.ts";

test.each([
  ["localhost:8000", undefined, 200],
  ["host.docker.internal:8000", undefined, 200],
  ["rebound.example:8000", undefined, 403],
  ["rebound.example:8000", ["models.example"], 403],
  ["models.example:8000", ["Models.example"], 200],
  ["models.example:8000", "any", 200],
])("as %s, with the hosts %j, the server answers %i", async (host, hosts, status) => {
  const app = createApp({}, { maxQueue: 1, maxBodyBytes: 1000, hosts });
  const response = await app.request(`http://${host}/health`);
  expect(response.status).toBe(status);
  expect((await response.text()).includes("--allow_host")).toBe(status === 403);
});
