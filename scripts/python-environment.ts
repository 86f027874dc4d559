/** The project's Python: a virtual environment that is made on first use, outside the checkout. */
import { execFileSync, type StdioOptions, spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { installDebianPackages } from "./debian.ts";

const PACKAGE = fileURLToPath(new URL("../python", import.meta.url));
const REQUIREMENTS = join(PACKAGE, "requirements.txt");
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "chorale-development");
const WINDOWS = process.platform === "win32";
const SYSTEM_PYTHON = WINDOWS ? "python" : "python3";

/** Debian's Python comes without ensurepip, and then cannot make a virtual environment. */
export function hasPython(): boolean {
  const check = "import ensurepip, sys; sys.exit(sys.version_info < (3, 11))";
  return spawnSync(SYSTEM_PYTHON, ["-c", check]).status === 0;
}

function interpreter(): string {
  const wanted = readFileSync(REQUIREMENTS, "utf8");
  const folder = join(CACHE, "python");
  const python = join(folder, WINDOWS ? "Scripts/python.exe" : "bin/python");
  const installed = join(folder, "installed.txt");
  if (!existsSync(installed) || readFileSync(installed, "utf8") !== wanted) {
    if (!hasPython()) installDebianPackages("python3-venv");
    if (!hasPython())
      throw new Error(
        `Install it with its venv module (Debian's python3-venv), as ${SYSTEM_PYTHON}.`,
      );
    console.error(`Installing the Python environment in ${folder}`);
    const stdio: StdioOptions = ["ignore", process.stderr, process.stderr];
    execFileSync(SYSTEM_PYTHON, ["-m", "venv", folder], { stdio });
    execFileSync(python, ["-m", "pip", "install", "--quiet", "--no-compile", "-r", REQUIREMENTS], {
      stdio,
    });
    writeFileSync(installed, wanted);
  }
  return python;
}

/** Throws if Python fails. Returns what it printed, if `stdout` is piped. It may import from the folders `imports`. */
export function runPython(
  args: string[],
  stdout: "inherit" | "pipe" = "inherit",
  imports: readonly string[] = [],
): string {
  const env = {
    ...process.env,
    PYTHONPATH: [PACKAGE, ...imports].join(delimiter),
    // Or files would be read in the encoding of the machine's locale.
    PYTHONUTF8: "1",
    // Without bytecode, each process that the tests start compiles torch and transformers anew.
    PYTHONDONTWRITEBYTECODE: "",
    PYTHONPYCACHEPREFIX: join(CACHE, "bytecode"),
    CHORALE_DEVELOPMENT_CACHE: CACHE,
  };
  return execFileSync(interpreter(), args, {
    env,
    stdio: ["ignore", stdout, "inherit"],
    encoding: "utf8",
  });
}
