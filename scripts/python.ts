import { runPython } from "./python-environment.ts";

try {
  runPython(process.argv.slice(2), "inherit", [import.meta.dirname]);
} catch (error) {
  // A program that ran and failed has already said why.
  if (!(error as { status?: number }).status)
    console.error(`Python 3.11 or later is needed. ${error}`);
  process.exitCode = 1;
}
