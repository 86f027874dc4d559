import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { test } from "@playwright/test";

/** Runs the built CLI in the test's own folder. */
export function runChorale(args, variables = {}) {
  const cwd = test.info().outputPath();
  const env = { ...process.env, ...variables, CHORALE_CACHE: resolve(cwd, "../cache") };
  return new Promise((done) =>
    execFile(
      process.execPath,
      [resolve("bin/chorale.js"), ...args],
      { cwd, env },
      (error, stdout, stderr) => {
        const lines = stdout
          .split("\n")
          .filter(Boolean)
          .map((line) => JSON.parse(line));
        done({ code: error?.code ?? 0, lines, stderr });
      },
    ),
  );
}
