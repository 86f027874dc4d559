/**
 * Runs the CLI's `export`, and the programs that read exports, for the parity suite, so that its many
 * cases share one process. It answers each line of JSON on stdin with one on stdout.
 */
import { createInterface } from "node:readline";
import { Command } from "commander";
import { addExportCommand } from "../../../src/cli/export.ts";
import { printResult } from "../../../src/cli/report.ts";
import { messageOf } from "../../../src/errors.ts";
import { runLlamaCpp } from "./consumers/llama-cpp.ts";
import { runTransformersJs, runUsage } from "./consumers/transformers-js.ts";

const consumers = {
  "llama.cpp": runLlamaCpp,
  "transformers.js": runTransformersJs,
  usage: runUsage,
};

for await (const line of createInterface({ input: process.stdin })) {
  const { action, ...request } = JSON.parse(line);
  try {
    if (action === "export") {
      const program = new Command();
      addExportCommand(program);
      await program.parseAsync([action, ...request.words], { from: "user" });
    } else await printResult(await consumers[action as keyof typeof consumers](request));
  } catch (error) {
    await printResult({ error: messageOf(error) });
  }
}
process.exit();
