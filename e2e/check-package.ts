/**
 * Installs the package outside the checkout, from `npm pack` and from a git URL (so, the last commit),
 * and uses each as a person would. The example in docs/guide/library.md is run against the first.
 */
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { type Browser, chromium, expect, type Page } from "@playwright/test";
import { unzipSync } from "fflate";
import sirv from "sirv";
import { build } from "vite";
import { listen } from "../src/cli/listen.ts";
import { ISOLATION_HEADERS } from "../src/service/isolation-headers.ts";
import { launchOptions } from "./browser.ts";
import { blocksOf } from "./manual/markdown.ts";

const checkout = process.cwd();
const scratch = mkdtempSync(join(tmpdir(), "chorale-package-"));
// Without what `npm run` adds, which would lead back to the checkout.
const inherited = Object.entries(process.env).filter(
  ([key]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(key),
);
const env = { ...Object.fromEntries(inherited), CHORALE_CACHE: join(scratch, "cache") };

async function run(cwd: string, command: string, ...words: string[]): Promise<string> {
  return (await promisify(execFile)(command, words, { cwd, env })).stdout;
}

async function install(name: string, source: string): Promise<string> {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "private": true, "type": "module" }');
  await run(project, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", source);
  return project;
}

/** From a copy, because packing builds, and other tests may be using the checkout's build. */
async function pack(): Promise<string> {
  const copy = join(scratch, "source");
  const listed = await run(
    checkout,
    "git",
    "ls-files",
    "-z",
    "--cached",
    "--others",
    "--exclude-standard",
  );
  for (const path of listed.split("\0").filter(existsSync)) cpSync(path, join(copy, path));
  symlinkSync(resolve("node_modules"), join(copy, "node_modules"), "junction");
  const printed = await run(copy, "npm", "pack", "--silent", "--pack-destination", scratch);
  return join(scratch, printed.trim().split("\n").at(-1) ?? "");
}

async function checkCommands(project: string, browser: Browser): Promise<void> {
  for (const build of ["site", "cli", "library"]) {
    const notices = join(project, "node_modules/chorale/dist", build, "third-party-notices.txt");
    assert.match(readFileSync(notices, "utf8"), /^@huggingface\/tokenizers .*Apache License/ms);
  }
  const chorale = join(project, "node_modules/.bin/chorale");
  const studio = spawn(chorale, ["studio", "--port", "0"], {
    cwd: project,
    env,
    stdio: ["ignore", "pipe", "inherit"],
  });
  try {
    const [line] = await once(studio.stdout, "data", { signal: AbortSignal.timeout(60_000) });
    const page = await browser.newPage({ serviceWorkers: "block" });
    await page.goto(/http\S+/.exec(String(line))?.[0] ?? "");
    await page.getByRole("button", { name: "Try the sample" }).waitFor();
    await page.close();
  } finally {
    studio.kill();
  }
  writeFileSync(join(project, "data.jsonl"), '{"prompt": "The sky is", "completion": " blue."}\n');
  const recipe = "--num_hyps 1 --max_steps 2 --target_modules down_proj --eval_fraction 0".split(
    " ",
  );
  await run(
    project,
    chorale,
    "train",
    "--model",
    "starter",
    "--data",
    "data.jsonl",
    "--out",
    "run",
    ...recipe,
  );
  const lines = readFileSync(join(project, "run/metrics.jsonl"), "utf8").trim().split("\n");
  const [first, second] = lines.map((text) => JSON.parse(text).loss);
  assert.ok(second < first, `The loss went from ${first} to ${second}.`);
  await run(project, chorale, "export", "run", "--format", "accelerate", "--out", "out");
  assert.ok(existsSync(join(project, "out/chorale/train.py")));
}

async function untilRowsStored(page: Page, wanted: boolean): Promise<void> {
  async function hasRows(): Promise<boolean> {
    if (!(await indexedDB.databases()).some(({ name }) => name === "chorale-api")) return false;
    return new Promise((resolve) => {
      const opening = indexedDB.open("chorale-api");
      opening.onsuccess = () => {
        const keys = opening.result.transaction("records").objectStore("records").getAllKeys();
        keys.onsuccess = () => resolve(keys.result.some((key) => /datasets/.test(String(key))));
      };
    });
  }
  await expect.poll(() => page.evaluate(hasRows), { timeout: 300_000 }).toBe(wanted);
}

/** Type-checks it against the installed package, bundles it, and runs it on the CPU in Chromium. */
async function checkExample(root: string, browser: Browser): Promise<void> {
  const [example] = blocksOf("docs/guide/library.md", "ts");
  writeFileSync(join(root, "main.ts"), example.code);
  writeFileSync(
    join(root, "index.html"),
    '<body><script type="module" src="main.ts"></script></body>',
  );
  cpSync(join(root, "node_modules/chorale/dist/site/models"), join(root, "public/models"), {
    recursive: true,
  });
  const strictly = "--noEmit --strict --target es2022 --module preserve main.ts".split(" ");
  await run(root, resolve("node_modules/.bin/tsc"), ...strictly);
  await build({ root, configFile: false, logLevel: "error" });

  const serve = sirv(join(root, "dist"));
  const server = createServer((request, response) =>
    serve(request, response.setHeaders(new Headers(ISOLATION_HEADERS))),
  );
  try {
    const page = await browser.newPage();
    const printed: string[] = [];
    page.on("console", (message) => message.type() === "log" && printed.push(message.text()));
    const failed = new Promise<never>((_, reject) => page.on("pageerror", reject));
    const threads: string[] = [];
    page.on("worker", (worker) => threads.push(worker.url()));
    const saved = page.waitForEvent("download", { timeout: 600_000 });
    // The first visit never gets to its download and `dispose`, and the second must clear its rows.
    await page.addInitScript(`if (performance.getEntriesByType("navigation")[0].type !== "reload")
      Response.prototype.blob = ((blob) => function () {
        return this.url ? blob.call(this) : new Promise(() => {});
      })(Response.prototype.blob);`);
    await page.goto(`http://localhost:${(await listen(server, 0)).port}/`);
    await Promise.race([untilRowsStored(page, true), failed]);
    await page.reload();
    printed.length = 0;
    const files = unzipSync(readFileSync(await (await Promise.race([saved, failed])).path()));
    assert.equal(JSON.parse(new TextDecoder().decode(files["export.json"])).step, 3);
    assert.ok(files["lora1/adapter_model.safetensors"].length > 0);
    assert.match(threads.at(-1) ?? "", /^blob:/);
    assert.match(
      printed.join("\n"),
      /^CPU, \d+ threads?\nstep 1: \d.*\nstep 2: \d.*\nstep 3: \d.*\n0: .*\S.*\n1: .*\S/s,
    );
    await untilRowsStored(page, false);
  } finally {
    server.close().closeAllConnections();
  }
}

const browser = await chromium.launch({ ...launchOptions(), args: ["--disable-gpu"] });
const seconds = (): string => `at ${Math.round(process.uptime())} s`;
try {
  const checks = await Promise.allSettled([
    pack().then(async (tarball) => {
      const project = await install("packed", tarball);
      await checkCommands(project, browser);
      console.log(`From npm pack: the studio serves and the starter trains (${seconds()})`);
      await checkExample(project, browser);
      console.log(`The example of docs/guide/library.md runs (${seconds()})`);
    }),
    install("cloned", `git+${pathToFileURL(checkout)}`).then(async (project) => {
      await checkCommands(project, browser);
      console.log(`From a git URL: the studio serves and the starter trains (${seconds()})`);
    }),
  ]);
  const failures = checks.filter((check) => check.status === "rejected");
  for (const { reason } of failures) console.error(reason);
  console.log(`${checks.length - failures.length} passed, ${failures.length} failed`);
  process.exitCode = failures.length > 0 ? 1 : 0;
} finally {
  await browser.close();
  rmSync(scratch, { recursive: true, force: true });
}
