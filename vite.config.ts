import react from "@vitejs/plugin-react";
import { defineConfig, type UserConfig } from "vite";
import manifest from "./package.json" with { type: "json" };
import { inlineScripts } from "./scripts/inline-scripts.ts";
import { thirdPartyNotices } from "./scripts/notices/plugin.ts";
import { securityPolicy, serviceWorker } from "./scripts/site-plugins.ts";
import { ISOLATION_HEADERS } from "./src/service/isolation-headers.ts";

/** Native code, and decoders under the LGPL, stay in their own packages. zod is there for its types. */
const UNBUNDLED = Object.keys(manifest.dependencies).filter((name) => name !== "zod");

function site(): UserConfig {
  const notices = thirdPartyNotices();
  const rolldownOptions = { checks: { bundlerTimings: false } };
  return {
    // Relative URLs let the site live under any path.
    base: "./",
    plugins: [
      react(),
      securityPolicy(),
      notices.write(),
      serviceWorker("src/studio/service-worker.ts", [notices.collect()]),
    ],
    // Not the studio's port, where its service worker would answer with the last build.
    server: { port: 5174, headers: ISOLATION_HEADERS },
    worker: { format: "es", plugins: () => [notices.collect()], rolldownOptions },
    build: {
      outDir: "dist/site",
      chunkSizeWarningLimit: 1024,
      // The policy allows no font from a data: URL, and the notices find assets by their files.
      assetsInlineLimit: 0,
      rolldownOptions,
    },
  };
}

/** With `--ssr FILE --outDir FOLDER`, it bundles another program for Node in the same way. */
function cli(): UserConfig {
  return {
    publicDir: false,
    plugins: [inlineScripts(), thirdPartyNotices().write()],
    ssr: { noExternal: true, external: UNBUNDLED },
    build: {
      ssr: true,
      outDir: "dist/cli",
      target: "node20",
      rolldownOptions: { input: "src/cli/main.ts" },
    },
  };
}

/** What `import "chorale"` gives. scripts/tsconfig.library.json makes its types. */
function library(): UserConfig {
  return {
    publicDir: false,
    plugins: [thirdPartyNotices().write()],
    build: {
      outDir: "dist/library",
      lib: { entry: "src/api/index.ts", formats: ["es"], fileName: "index" },
    },
  };
}

/** The programs that the parity suite asks. */
function probe(): UserConfig {
  return {
    publicDir: false,
    plugins: [inlineScripts()],
    build: {
      ssr: true,
      outDir: "dist/probe",
      rolldownOptions: {
        input: [
          "python/parity/probes/parity-probe.ts",
          "python/parity/probes/export-probe.ts",
          "python/parity/probes/media-probe.ts",
        ],
        // The CLI's code finds the starter model by where its own file lies.
        output: { chunkFileNames: "[name]-[hash].js" },
      },
    },
  };
}

const MODES: Record<string, (() => UserConfig) | undefined> = {
  development: site,
  production: site,
  cli,
  library,
  probe,
};

export default defineConfig(({ command, mode }) => {
  const config = MODES[mode];
  if (!config)
    throw new Error(`No mode is named ${mode}. Use one of: ${Object.keys(MODES).join(", ")}.`);
  // A shell's own NODE_ENV would give React's development build, and no service worker.
  if (command === "build") process.env.NODE_ENV = "production";
  return config();
});
