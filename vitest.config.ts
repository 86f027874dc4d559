import { defineConfig } from "vitest/config";
import { inlineScripts } from "./scripts/inline-scripts.ts";
import { firefox } from "./src/testing/firefox.ts";

const FIREFOX_ONLY = "src/**/*.firefox.test.ts";
const ARCHITECTURE_TESTS = "src/models/**/parity.test.ts";
const IN_FIREFOX = ["src/{ops,parameters,kernels,train/trial}/**/*.test.ts", FIREFOX_ONLY];

const shared = {
  // One process and one device, so each pipeline compiles once; the adapter uses every core.
  isolate: false,
  fileParallelism: false,
  testTimeout: 180_000,
  hookTimeout: 180_000,
};

const inNode = defineConfig({
  plugins: [inlineScripts()],
  test: {
    ...shared,
    include: ["src/**/*.test.ts", "scripts/**/*.test.ts"],
    exclude: [FIREFOX_ONLY, ARCHITECTURE_TESTS],
    setupFiles: ["src/testing/quick-equality.ts"],
  },
});

/** Apart, because they grow with each architecture, and `npm test` must stay quick. */
const architectures = defineConfig({
  plugins: [inlineScripts()],
  test: { ...inNode.test, include: [ARCHITECTURE_TESTS], exclude: [] },
});

/** The kernel tests again, for a second WGSL compiler, and for f16, which SwiftShader lacks. */
const inFirefox = defineConfig({
  // Found late, a dependency would reload the page in the middle of a test.
  optimizeDeps: { entries: IN_FIREFOX, exclude: ["webgpu"] },
  test: {
    ...shared,
    include: IN_FIREFOX,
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

export default defineConfig(({ mode }) => {
  if (mode === "firefox") return inFirefox;
  return mode === "architectures" ? architectures : inNode;
});
