/** WebGPU in Node, through Dawn. */
import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { requestAdapter } from "../device/webgpu/adapter.ts";
import { ChoraleError, messageOf } from "../errors.ts";
import { QUICK_COMPILES } from "./dawn-flags.ts";
import { sleepWhileWaiting } from "./dawn-waits.ts";

/** For a driver that hangs. */
const PATIENCE_MS = 30_000;
const SEARCH = `
  const entry = (await import(process.argv[1])).create([]);
  if (await entry.requestAdapter()) process.stdout.write("found", () => process.exit());
  else process.exit();
`;

// Dawn crashes if this is collected while a device lives.
let entry: GPU | undefined;

export async function nodeAdapter(): Promise<GPUAdapter | null> {
  if (!entry) {
    const { create, globals } = await import("webgpu").catch((error) => {
      throw new ChoraleError(
        `Dawn, which gives Node its WebGPU, did not load: ${messageOf(error)}`,
      );
    });
    Object.assign(globalThis, globals);
    sleepWhileWaiting();
    entry = create([QUICK_COMPILES]);
  }
  return requestAdapter(entry);
}

/** Drivers that find no GPU write to stderr, and some crash, so another process looks first. */
export function hasAdapter(): Promise<boolean> {
  const dawn = pathToFileURL(createRequire(import.meta.url).resolve("webgpu")).href;
  const args = ["--input-type=module", "--eval", SEARCH, dawn];
  return new Promise((resolve) =>
    execFile(process.execPath, args, { timeout: PATIENCE_MS, killSignal: "SIGKILL" }, (_, output) =>
      resolve(output.includes("found")),
    ),
  );
}
