import { defineConfig } from "@playwright/test";
import { launchOptions } from "./e2e/browser.ts";

export default defineConfig({
  testDir: "e2e",
  // Compiling kernels, which takes much of the time, uses only one core.
  workers: 2,
  timeout: 600_000,
  expect: { timeout: 60_000 },
  forbidOnly: !!process.env.CI,
  reporter: "list",
  // Or every test would fetch the whole site. The offline test allows them.
  use: { launchOptions: launchOptions(), serviceWorkers: "block", actionTimeout: 150_000 },
});
