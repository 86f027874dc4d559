/** Chromium's software Vulkan driver, on which the GPU's kernels are tested where there is no GPU. */
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { constants, homedir, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { findChromium } from "./chromium.ts";

// The command on the PATH is often a script, with the browser itself in one of these.
const LINUX_FOLDERS = ["/usr/lib/chromium", "/usr/lib64/chromium-browser", "/opt/google/chrome"];
export const SWIFTSHADER_MANIFEST = "vk_swiftshader_icd.json";
const RTLD_NODELETE = 0x1000;

/** The folder of a Chromium that carries SwiftShader, its software Vulkan driver. */
export function findSwiftShader(): string | undefined {
  const browser = findChromium();
  return [
    ...(browser ? [dirname(realpathSync(browser))] : []),
    ...LINUX_FOLDERS,
    ...playwrightFolders(),
  ].find((folder) => existsSync(join(folder, SWIFTSHADER_MANIFEST)));
}

function playwrightFolders(): string[] {
  const root = process.env.PLAYWRIGHT_BROWSERS_PATH || join(homedir(), ".cache", "ms-playwright");
  if (!existsSync(root)) return [];
  return readdirSync(root)
    .filter((name) => name.startsWith("chromium"))
    .flatMap((name) => readdirSync(join(root, name)).map((inner) => join(root, name, inner)));
}

/** Adds Chromium's software driver to the system's own, which Dawn still prefers. */
export function offerSwiftShader(): void {
  const folder = process.platform === "linux" && findSwiftShader();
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
