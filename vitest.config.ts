import { defineConfig } from "vitest/config";
import { inlineScripts } from "./scripts/inline-scripts.ts";
import { firefox } from "./src/testing/firefox.ts";

const FIREFOX_ONLY = "src/**/*.firefox.test.ts";
const ARCHITECTURE_TESTS = "src/models/**/parity.test.ts";
/** Whole models against their references. `npm test` has these on the CPU. */
const MODEL_TESTS = [
  "src/models/{classifier,score,shared-layers}.test.ts",
  "src/decode/next-tokens.test.ts",
  "src/train/{changes,memory}.test.ts",
];
const IN_FIREFOX = ["src/{ops,parameters,kernels,train/trial}/**/*.test.ts", FIREFOX_ONLY];
const SETUP = "src/testing/quick-equality.ts";

const shared = {
  // One process and one of each device, so each kernel compiles once.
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
    setupFiles: [SETUP],
  },
});

function project(name: string, include: string[], setupFiles: string[]) {
  return { plugins: [inlineScripts()], test: { ...shared, name, include, setupFiles } };
}

/** Apart, because they grow with each architecture, and `npm test` must stay quick. */
const architectures = defineConfig({
  test: {
    projects: [
      project("cpu", [ARCHITECTURE_TESTS], [SETUP]),
      project("gpu", [ARCHITECTURE_TESTS, ...MODEL_TESTS], [SETUP, "src/testing/on-gpu.ts"]),
    ],
  },
});

/** The kernel tests again, for other compilers of WGSL and WebAssembly, and for f16, which SwiftShader lacks. */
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
