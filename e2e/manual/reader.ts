/** A reader of the manual, with a shell in a folder that looks like a checkout, and a local Hub. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { test as base, expect } from "@playwright/test";
import { startHubServer } from "../../src/testing/hub-server.ts";
import { WRITER } from "../../src/testing/hub-writes.ts";
import { whenListening } from "../release/cli.ts";
import { writeFolder } from "../release/fixtures.ts";
import { EARLIER_WORK, hubRepositories, readersFiles } from "./stand-ins.ts";

/** The manual shows what a terminal gets. */
const AS_TERMINAL = "--import=data:text/javascript,process.stdout.isTTY=true";

export const test = base.extend({
  reader: async ({ browserName: _ }, use, info) => {
    const cwd = info.outputPath("checkout");
    writeFolder(cwd, await readersFiles());
    for (const name of ["bin", "public", "node_modules"])
      symlinkSync(resolve(name), join(cwd, name));
    const hub = await startHubServer(hubRepositories());
    const env = {
      ...process.env,
      // Playwright sets it, and Node warns of that beside NO_COLOR.
      FORCE_COLOR: undefined,
      HF_ENDPOINT: hub.url,
      CHORALE_CACHE: info.outputPath("cache"),
      CHORALE_KERNELS: "cpu",
    };
    const servers = [];
    const shell = (script) => spawn("sh", ["-c", script], { cwd, env });

    /** Gives stdout and stderr, in the order in which they were written. */
    async function run(command) {
      const own = command.replace("hf_…", WRITER.token).replace("my-name/", `${WRITER.name}/`);
      const child = shell(
        `exec 2>&1; chorale() { node ${AS_TERMINAL} bin/chorale.js "$@"; }\n${own}`,
      );
      const [output, [code]] = await Promise.all([text(child.stdout), once(child, "close")]);
      expect(code, `${command}\n${output}`).toBe(0);
      return output;
    }

    async function prepareFor(command) {
      const [, earlier] = EARLIER_WORK.find(([pattern]) => pattern.test(command)) ?? [];
      if (earlier) await run(earlier);
    }

    /** Gives the address. The port is a free one, since the usual one may be someone else's. */
    async function serve(command) {
      const own = command.replace(/^chorale/, "exec node bin/chorale.js");
      servers.push(await whenListening(shell(`${own} --port 0`)));
      return servers.at(-1).url;
    }

    await use({ folder: cwd, run, prepareFor, serve });
    for (const server of servers) server.close();
    await hub.close();
  },
});
