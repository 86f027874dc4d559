/** Lets Vitest run tests in Firefox. Playwright drives only its own build, which has no WebGPU. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { defineBrowserProvider } from "@vitest/browser";
import type { BrowserProvider } from "vitest/node";
import { installDebianPackages } from "../../scripts/debian.ts";

/** A new profile would otherwise call its maker's servers. */
export const OFFLINE_PREFERENCES = {
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "network.dns.disabled": true,
  "datareporting.policy.dataSubmissionEnabled": false,
};
const PREFERENCES = {
  "dom.webgpu.enabled": true,
  "gfx.webgpu.ignore-blocklist": true,
  "dom.webgpu.allow-software-adapter": true,
  "dom.max_script_run_time": 0,
  ...OFFLINE_PREFERENCES,
};

export function findFirefox(): string {
  if (process.env.FIREFOX_PATH) return process.env.FIREFOX_PATH;
  installDebianPackages("firefox-esr", "mesa-vulkan-drivers");
  const folders = (process.env.PATH ?? "").split(delimiter);
  const found = ["firefox-esr", "firefox"]
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find((path) => existsSync(path));
  if (found) return found;
  throw new Error("No Firefox was found. Install one, or set FIREFOX_PATH to where it is.");
}

/** Opens the page in a new headless Firefox that has WebGPU. Gives the way to close it. */
export async function openInFirefox(url: string): Promise<() => Promise<void>> {
  const executable = findFirefox();
  const profile = mkdtempSync(join(tmpdir(), "chorale-firefox-"));
  const lines = Object.entries(PREFERENCES).map(([key, value]) => `user_pref("${key}", ${value});`);
  writeFileSync(join(profile, "user.js"), lines.join("\n"));
  const page = url.replace("//localhost:", "//127.0.0.1:");
  const browser = spawn(executable, ["--headless", "--no-remote", "--profile", profile, page], {
    stdio: "ignore",
  });
  await once(browser, "spawn");
  return async () => {
    if (browser.kill()) await once(browser, "exit");
    rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
  };
}

function provider(): BrowserProvider {
  findFirefox();
  let close = async (): Promise<void> => {};
  return {
    name: "firefox",
    supportsParallelism: false,
    getCommandsContext: () => ({}),
    async openPage(_, url) {
      close = await openInFirefox(url);
    },
    close: () => close(),
  };
}

export const firefox = defineBrowserProvider({ name: "firefox", providerFactory: provider });
