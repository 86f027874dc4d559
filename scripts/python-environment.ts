/** The project's Python: a virtual environment that is made on first use, outside the checkout. */
import { execFileSync, type StdioOptions } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const PACKAGE = fileURLToPath(new URL("../python", import.meta.url));
const REQUIREMENTS = join(PACKAGE, "requirements.txt");
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "chorale-development");
const WINDOWS = process.platform === "win32";

function interpreter(): string {
  const wanted = readFileSync(REQUIREMENTS, "utf8");
  const folder = join(CACHE, "python");
  const python = join(folder, WINDOWS ? "Scripts/python.exe" : "bin/python");
  const installed = join(folder, "installed.txt");
  if (!existsSync(installed) || readFileSync(installed, "utf8") !== wanted) {
    console.error(`Installing the Python environment in ${folder}`);
    const stdio: StdioOptions = ["ignore", process.stderr, process.stderr];
    execFileSync(WINDOWS ? "python" : "python3", ["-m", "venv", folder], { stdio });
    execFileSync(python, ["-m", "pip", "install", "--quiet", "--no-compile", "-r", REQUIREMENTS], {
      stdio,
    });
    writeFileSync(installed, wanted);
  }
  return python;
}

/** Throws if Python fails. Returns what it printed, if `stdout` is piped. */
export function runPython(args: string[], stdout: "inherit" | "pipe" = "inherit"): string {
  const env = { ...process.env, PYTHONPATH: PACKAGE, CHORALE_DEVELOPMENT_CACHE: CACHE };
  return execFileSync(interpreter(), args, {
    env,
    stdio: ["ignore", stdout, "inherit"],
    encoding: "utf8",
  });
}
