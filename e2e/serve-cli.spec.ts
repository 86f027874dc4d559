/** The names that the built server answers to. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { get } from "node:http";
import { expect, test } from "@playwright/test";
import { choraleProcess, writeTinyModel } from "./cli.ts";

for (const [flags, statuses] of [
  ["--allow_host models.example", [200, 200, 403]],
  ["--host 0.0.0.0", [200, 200, 200]],
]) {
  test(`serve ${flags} answers to the names that were meant`, async () => {
    writeTinyModel();
    const words = `serve --model tiny --port 0 --api_key key ${flags}`.split(" ");
    const { args, options } = choraleProcess(words);
    const server = spawn(process.execPath, args, options);
    try {
      const [, port] = /:(\d+)\/v1/.exec(await once(server.stdout, "data"));
      const statusAs = async (host) => {
        const request = get(`http://127.0.0.1:${port}/health`, { headers: { host } });
        return (await once(request, "response"))[0].resume().statusCode;
      };
      const names = ["localhost", "models.example", "other.example"];
      expect(await Promise.all(names.map(statusAs))).toEqual(statuses);
    } finally {
      server.kill();
    }
  });
}
