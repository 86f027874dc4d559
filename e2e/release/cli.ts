/** A built CLI, seen from outside. The same code records a release and questions today's build. */
import { type ChildProcessWithoutNullStreams, execFile, spawn } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { INPUTS, jsonLines } from "./fixtures.ts";

export interface StoppedRun {
  /** The run's folder in `runs.zip`. */
  name: string;
  /** What `train` cannot do without. */
  args: string[];
  recipeFlags: string[];
  /** What the release made of the stopped folder. */
  opened: { args: string[]; stdout: unknown[] }[];
  /** What the release gave when it went on to the end. */
  end: Record<string, unknown>;
}

/** `questions`, stopped before its last piece. Its files are in `runs.zip`. */
export interface StoppedQuestions {
  args: string[];
  /** What the release printed when it went on to the end. */
  end: unknown[];
}

export class Cli {
  private readonly program: string;
  private readonly env: NodeJS.ProcessEnv;

  /** Works in `folder`, which gets a copy of the inputs. */
  constructor(
    checkout: string,
    readonly folder: string,
  ) {
    cpSync(INPUTS, folder, { recursive: true });
    this.program = resolve(checkout, "bin/chorale.js");
    this.env = {
      ...process.env,
      CHORALE_CACHE: join(folder, "cache"),
      // The second is for a release that has no CPU device.
      CHORALE_KERNELS: "cpu,panel",
    };
  }

  /** Gives stdout, or throws with stderr. */
  async run(args: string[], variables: NodeJS.ProcessEnv = {}): Promise<string> {
    const options = { cwd: this.folder, env: { ...this.env, ...variables } };
    return (await promisify(execFile)(process.execPath, [this.program, ...args], options)).stdout;
  }

  /** Gives what it printed, its metrics and its recipe. */
  async resume(
    { name, args }: Pick<StoppedRun, "name" | "args">,
    flags: string[] = [],
  ): Promise<Record<string, unknown>> {
    const stdout = jsonLines(await this.run([...args, "--out", name, "--resume", ...flags]));
    const read = (file: string): string => readFileSync(join(this.folder, name, file), "utf8");
    return {
      stdout,
      [`${name}/metrics.jsonl`]: jsonLines(read("metrics.jsonl")),
      [`${name}/recipe.json`]: JSON.parse(read("recipe.json")),
    };
  }

  /** Starts `serve` or `studio` on a free port. */
  listen(args: string[]): Promise<Server> {
    const server = spawn(process.execPath, [this.program, ...args, "--port", "0"], {
      cwd: this.folder,
      env: this.env,
    });
    return whenListening(server);
  }
}

export interface Server {
  url: string;
  close(): void;
}

/** Waits for the address that it prints. */
export async function whenListening(server: ChildProcessWithoutNullStreams): Promise<Server> {
  let [stdout, stderr] = ["", ""];
  server.stderr.on("data", (text) => {
    stderr += text;
  });
  const url = await new Promise<string>((found, fail) => {
    server.on("close", () => fail(new Error(`The server ended. ${stderr}`)));
    server.stdout.on("data", (text) => {
      stdout += text;
      const address = /(http:\S+)\s/.exec(stdout)?.[1];
      if (address) found(address);
    });
  });
  return { url, close: () => server.kill() };
}

export function words(text: string): string[] {
  return text.split(/\s+/).filter(Boolean);
}
