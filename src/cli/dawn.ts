/** WebGPU in Node, through Dawn. */
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { requestAdapter } from "../device/webgpu/adapter.ts";
import { ChoraleError } from "../errors.ts";
import { findSwiftShader, QUICK_COMPILES, SWIFTSHADER_MANIFEST } from "./chromium.ts";
import { sleepWhileWaiting } from "./dawn-waits.ts";

const RTLD_NODELETE = 0x1000;

// Dawn crashes if this is collected while a device lives.
let entry: GPU | undefined;

/** A real GPU if there is one, and otherwise a software adapter. */
export async function nodeAdapter(): Promise<GPUAdapter> {
  if (!entry) {
    if (process.platform === "linux") offerSwiftShader();
    const { create, globals } = await import("webgpu");
    Object.assign(globalThis, globals);
    sleepWhileWaiting();
    entry = create([QUICK_COMPILES]);
  }
  const adapter = await requestAdapter(entry);
  if (adapter) return adapter;
  throw new ChoraleError(
    "No GPU was found, and no software adapter. Install your GPU's driver, or install Chromium " +
      "(set CHROME_PATH if it is not on the PATH), whose software adapter Chorale can use.",
  );
}

/** Adds Chromium's software driver to the system's own, which Dawn still prefers. */
function offerSwiftShader(): void {
  const folder = findSwiftShader();
  if (!folder) return;
  process.env.VK_ADD_DRIVER_FILES ??= join(folder, SWIFTSHADER_MANIFEST);
  // Dawn refuses Mesa's software driver, and both complain loudly on the way.
  process.env.VK_LOADER_DRIVERS_DISABLE ??= "lvp*";
  process.env.XDG_RUNTIME_DIR ??= tmpdir();
  // A machine with no GPU often lacks the Vulkan loader too. Node refuses it as an addon, but
  // NODELETE keeps it in the process, where Dawn then finds it by name.
  try {
    process.dlopen(
      { exports: {} },
      join(folder, "libvulkan.so.1"),
      constants.dlopen.RTLD_LAZY | RTLD_NODELETE,
    );
  } catch {}
}
