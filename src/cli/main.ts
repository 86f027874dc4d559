import { messageOf } from "../errors.ts";
import { choraleProgram } from "./program.ts";
import { note } from "./report.ts";
import { handleSignals } from "./signals.ts";

handleSignals();
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // A reader such as `head` may leave early.
  process.exit(error.code === "EPIPE" ? 0 : 1);
});
try {
  await choraleProgram().parseAsync();
} catch (error) {
  note(`Error: ${messageOf(error)}`);
  process.exitCode = 1;
}
// Dawn keeps the event loop alive.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));
