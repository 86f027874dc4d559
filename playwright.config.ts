import { defineConfig } from "@playwright/test";
import { launchOptions } from "./scripts/browser.ts";

export default defineConfig({
  testDir: "e2e",
  // The software adapter uses every core.
  workers: 1,
  timeout: 240_000,
  expect: { timeout: 60_000 },
  forbidOnly: !!process.env.CI,
  reporter: "list",
  // Or every test would fetch the whole site. The offline test allows them.
  use: { launchOptions: launchOptions(), serviceWorkers: "block", actionTimeout: 90_000 },
});
