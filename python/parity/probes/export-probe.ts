/**
 * Runs the CLI's commands, and the programs that read exports, for the parity suite, so that its many
 * cases share one process and its compiled kernels. It answers each line of JSON on stdin with one on
 * stdout. The lines that a `command` prints come before its answer.
 */
import { createInterface } from "node:readline";
import { choraleProgram } from "../../../src/cli/program.ts";
import { printResult } from "../../../src/cli/report.ts";
import { messageOf } from "../../../src/errors.ts";
import { runLlamaCpp } from "./consumers/llama-cpp.ts";
import { runTransformersJs, runUsage } from "./consumers/transformers-js.ts";

const consumers = {
  "llama.cpp": runLlamaCpp,
  "transformers.js": runTransformersJs,
  usage: runUsage,
};

/** Then does what the command left for its process's end, such as unlocking a run folder. */
async function runCommand(words: string[]): Promise<void> {
  const program = choraleProgram();
  for (const command of [program, ...program.commands]) command.exitOverride();
  const earlier = process.listeners("exit");
  try {
    await program.parseAsync(words, { from: "user" });
  } finally {
    for (const listener of process.listeners("exit").filter((each) => !earlier.includes(each))) {
      process.off("exit", listener);
      listener(0);
    }
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  const { action, ...request } = JSON.parse(line);
  try {
    if (action === "export") await runCommand([action, ...request.words]);
    else if (action === "command") {
      await runCommand(request.words);
      await printResult({ ended: true });
    } else await printResult(await consumers[action as keyof typeof consumers](request));
  } catch (error) {
    await printResult({ error: messageOf(error) });
  }
}
process.exit();
