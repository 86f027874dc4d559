import { execFileSync } from "node:child_process";

/** Runs the built CLI, and gives what it printed as its result. */
export function chorale(...args: string[]): string {
  return execFileSync(process.execPath, ["bin/chorale.js", ...args], {
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
    maxBuffer: 2 ** 28,
  });
}

export function flagsOf(settings: object): string[] {
  return Object.entries(settings).flatMap(([key, value]) => [`--${key}`, String(value)]);
}
