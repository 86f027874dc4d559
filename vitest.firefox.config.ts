import { defineConfig } from "vitest/config";
import { firefox } from "./src/testing/firefox.ts";

/** The kernel tests again, for a second WGSL compiler, and for f16, which SwiftShader lacks. */
export default defineConfig({
  // Found late, a dependency would reload the page in the middle of a test.
  optimizeDeps: { entries: ["src/ops/*.test.ts", "src/**/*.firefox.test.ts"], exclude: ["webgpu"] },
  test: {
    include: ["src/ops/*.test.ts", "src/**/*.firefox.test.ts"],
    isolate: false,
    fileParallelism: false,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    browser: {
      enabled: true,
      headless: true,
      ui: false,
      screenshotFailures: false,
      api: { host: "127.0.0.1" },
      provider: firefox,
      instances: [{ browser: "firefox" }],
    },
  },
});
