import { type ChildProcessByStdio, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { runPython } from "../scripts/python-environment.ts";

const WHERE = "import json, os, sys; print(json.dumps([sys.executable, dict(os.environ)]))";

/** A script that answers each line with a line. It starts at the first, and ends with its input. */
export class PythonScript {
  private child?: ChildProcessByStdio<Writable, Readable, null>;
  private answers?: AsyncIterator<string>;

  constructor(private readonly path: string) {}

  async ask(line: string): Promise<string> {
    this.child ??= this.start();
    this.answers ??= createInterface(this.child.stdout)[Symbol.asyncIterator]();
    this.child.stdin.write(`${line}\n`);
    const { done, value } = await this.answers.next();
    if (done) throw new Error(`${this.path} stopped: see above.`);
    return value;
  }

  close(): void {
    this.child?.stdin.end();
  }

  private start(): ChildProcessByStdio<Writable, Readable, null> {
    const [python, env] = JSON.parse(runPython(["-c", WHERE], "pipe"));
    const child = spawn(python, [this.path], { env, stdio: ["pipe", "pipe", "inherit"] });
    // A write fails only if the script has ended, which the missing answer reports.
    child.stdin.on("error", () => {});
    return child;
  }
}
