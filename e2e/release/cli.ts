/** A built CLI, seen from outside. The same code records a release and questions today's build. */
import { execFile, spawn } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { fieldsOf } from "./compare.ts";
import { INPUTS, jsonLines } from "./fixtures.ts";

export interface Call {
  args: string[];
  /** Written to `given.json` first. */
  recipe?: Record<string, unknown>;
  /** JSON and JSONL files that it writes. */
  writes?: string[];
}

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

export interface ServeRequest {
  path: string;
  body?: Record<string, unknown>;
  withoutKey?: boolean;
}

export interface Interface {
  commands: Record<string, string[]>;
  calls: Record<string, (Call & { offers: string[] })[]>;
  serve: { args: string[]; requests: (ServeRequest & { offers: string[] })[] };
}

const API_KEY = "any key";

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
      CHORALE_KERNELS: "cpu",
      CHORALE_API_KEY: API_KEY,
    };
  }

  /** Gives stdout, or throws with stderr. */
  async run(args: string[], variables: NodeJS.ProcessEnv = {}): Promise<string> {
    const options = { cwd: this.folder, env: { ...this.env, ...variables } };
    return (await promisify(execFile)(process.execPath, [this.program, ...args], options)).stdout;
  }

  /** What it printed, and each file that it wrote. */
  async call({ args, recipe, writes = [] }: Call): Promise<Record<string, unknown>> {
    if (recipe) writeFileSync(join(this.folder, "given.json"), JSON.stringify(recipe));
    const output: Record<string, unknown> = { stdout: jsonLines(await this.run(args)) };
    for (const path of writes) {
      const text = readFileSync(join(this.folder, path), "utf8");
      output[path] = path.endsWith(".jsonl") ? jsonLines(text) : JSON.parse(text);
    }
    return output;
  }

  /** The fields of a call's output and, for an export, its files. */
  async offers(call: Call): Promise<string[]> {
    const output = await this.call(call);
    const [result] = output.stdout as { files: string[] }[];
    const files = call.args[0] === "export" ? result.files : [];
    // TensorBoard's file is named by the time.
    return [...fieldsOf(output), ...files.map((path) => `file ${path.replace(/\d{10}/, "*")}`)];
  }

  resume(
    { name, args }: Pick<StoppedRun, "name" | "args">,
    flags: string[] = [],
  ): Promise<Record<string, unknown>> {
    return this.call({
      args: [...args, "--out", name, "--resume", ...flags],
      writes: [`${name}/metrics.jsonl`, `${name}/recipe.json`],
    });
  }

  /** A command's arguments and flags, each with how many values it takes, and their choices. */
  async flagsOf(command: string): Promise<string[]> {
    const help = await this.run([...words(command), "--help"]);
    const arity = (value?: string): string =>
      value ? (value.includes("...") ? "several values" : "one value") : "no value";
    const positional = help.split("\n")[0].match(/<.+?>/g) ?? [];
    const flags = help.split(/\n(?= {2}-)/).flatMap((entry) => {
      const [, names, value] = /^ {2}(-[\w-]+(?:, -[\w-]+)*)(?: ([<[]\S+))?/.exec(entry) ?? [];
      const choices = /\(choices:([^)]*)/.exec(entry)?.[1].match(/".+?"/g) ?? [];
      return (names?.split(", ") ?? []).flatMap((name) =>
        [arity(value), ...choices].map((taken) => `${name} takes ${taken}`),
      );
    });
    return [...positional.map((value, at) => `argument ${at} takes ${arity(value)}`), ...flags];
  }

  /** Starts `serve` or `studio` on a free port. */
  async listen(args: string[]): Promise<{ url: string; close(): void }> {
    const server = spawn(process.execPath, [this.program, ...args, "--port", "0"], {
      cwd: this.folder,
      env: this.env,
    });
    let [stdout, stderr] = ["", ""];
    server.stderr.on("data", (text) => {
      stderr += text;
    });
    const url = await new Promise<string>((found, fail) => {
      server.on("close", () => fail(new Error(`${args[0]} ended. ${stderr}`)));
      server.stdout.on("data", (text) => {
        stdout += text;
        const address = /(http:\S+)\s/.exec(stdout)?.[1];
        if (address) found(address);
      });
    });
    return { url, close: () => server.kill() };
  }
}

/** The status and the fields of a response, whole or streamed. */
export async function ask(
  url: string,
  { path, body, withoutKey }: ServeRequest,
): Promise<string[]> {
  const response = await fetch(new URL(path, url), {
    method: body ? "POST" : "GET",
    headers: withoutKey ? {} : { Authorization: `Bearer ${API_KEY}` },
    body: body && JSON.stringify(body),
  });
  const text = await response.text();
  const events = [...text.matchAll(/^data: (.*)/gm)].map(([, data]) => data);
  const fields = body?.stream
    ? events.flatMap((data) => (data === "[DONE]" ? [data] : fieldsOf(JSON.parse(data))))
    : fieldsOf(JSON.parse(text));
  return [`status ${response.status}`, ...new Set(fields)];
}

export function words(text: string): string[] {
  return text.split(/\s+/).filter(Boolean);
}
