import { defineConfig } from "@playwright/test";
import { launchOptions } from "./e2e/browser.ts";

// The CLI's tests inherit the environment, and must not see a developer's token, Hub or kernels.
for (const name of Object.keys(process.env)) {
  if (/^(HF|CHORALE)_/.test(name)) delete process.env[name];
}

/** What earlier releases stored, and what the manual shows. */
const RELEASE_TESTS = "e2e/{release,manual}/*.spec.ts";
/** Long scenarios, kept apart so that `npm test` stays short. */
const SLOW_TESTS = "e2e/{captions,durability,export,isolation,lab,resume-cli,run-list}.spec.ts";

/** No test reaches the network. The first name is for a page that is not served securely. */
const HOSTS = "MAP insecure.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1";

/**
 * Chromium draws parts of its own window as web pages, anew for each test, which costs a tenth of
 * the time. This list replaces Playwright's, of which the tests need the first two.
 */
const UNUSED_FEATURES =
  "HttpsUpgrades,PaintHolding,AimEnabled,InitialWebUI,PreloadTopChromeWebUI,SpareRendererForSitePerProcess,WebUIOmniboxAimPopup,WebUIOmniboxPopup";

export default defineConfig({
  testDir: "e2e",
  projects: [
    { name: "current", testIgnore: [RELEASE_TESTS, SLOW_TESTS] },
    { name: "slow", testMatch: SLOW_TESTS },
    { name: "release", testMatch: RELEASE_TESTS },
  ],
  workers: 2,
  timeout: 600_000,
  expect: { timeout: 60_000 },
  forbidOnly: !!process.env.CI,
  reporter: "list",
  use: {
    launchOptions: launchOptions(
      "--disable-gpu-compositing",
      `--disable-features=${UNUSED_FEATURES}`,
      `--host-resolver-rules=${HOSTS}`,
    ),
    // Or every test would fetch the whole site. The offline test allows them.
    serviceWorkers: "block",
    // With no GPU, each frame of an animated progress bar is drawn by the cores that train.
    contextOptions: { reducedMotion: "reduce" },
    actionTimeout: 150_000,
    locale: "en-US",
    timezoneId: "UTC",
  },
});
