import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { test } from "@playwright/test";
import { tinyLlama } from "../src/testing/tiny-model.ts";

/** What Node needs to run the built CLI in the test's own folder. */
export function choraleProcess(args, variables = {}) {
  const cwd = test.info().outputPath();
  const own = { CHORALE_CACHE: resolve(cwd, "../cache"), CHORALE_KERNELS: "cpu" };
  const env = { ...process.env, ...own, ...variables };
  return { args: [resolve("bin/chorale.js"), ...args], options: { cwd, env } };
}

export function runChorale(given, variables = {}) {
  const { args, options } = choraleProcess(given, variables);
  return new Promise((done) =>
    execFile(process.execPath, args, options, (error, stdout, stderr) => {
      const lines = stdout
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line));
      done({ code: error?.code ?? 0, lines, stderr });
    }),
  );
}

/** As the folder "tiny". It is far quicker to train than the starter. */
export function writeTinyModel() {
  mkdirSync(test.info().outputPath("tiny"));
  for (const [name, bytes] of Object.entries(tinyLlama({ num_hidden_layers: 1 }).files)) {
    writeFileSync(test.info().outputPath("tiny", name), bytes);
  }
}
