import { existsSync, readdirSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join } from "node:path";

const COMMANDS = [
  "chromium",
  "chromium-browser",
  "google-chrome",
  "google-chrome-stable",
  "chrome",
];
const APPLICATIONS = [
  "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
  "/Applications/Chromium.app/Contents/MacOS/Chromium",
  "C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe",
];
// The command on the PATH is often a script, with the browser itself in one of these.
const LINUX_FOLDERS = ["/usr/lib/chromium", "/usr/lib64/chromium-browser", "/opt/google/chrome"];
/** Dawn then clears workgroup memory with a loop. SwiftShader's own way takes 2 s a kernel to compile. */
export const QUICK_COMPILES =
  "disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension";
export const SWIFTSHADER_MANIFEST = "vk_swiftshader_icd.json";

/** An installed Chromium or Chrome. `CHROME_PATH` names one that lies elsewhere. */
export function findChromium(): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = COMMANDS.flatMap((command) => folders.map((folder) => join(folder, command)));
  return [process.env.CHROME_PATH ?? "", ...onPath, ...APPLICATIONS].find((path) =>
    existsSync(path),
  );
}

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
