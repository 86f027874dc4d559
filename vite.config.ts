import react from "@vitejs/plugin-react";
import { defineConfig } from "vite";
import { securityPolicy, serviceWorker } from "./scripts/site-plugins.ts";

/** `vite build` makes the static site, and `vite build --ssr` bundles the CLI. */
export default defineConfig(({ isSsrBuild }) =>
  isSsrBuild
    ? {
        publicDir: false,
        ssr: { noExternal: true, external: ["webgpu"] },
        build: {
          outDir: "dist/cli",
          target: "node20",
          rolldownOptions: { input: "src/cli/main.ts" },
        },
      }
    : {
        // Relative URLs let the site live under any path.
        base: "./",
        plugins: [react(), securityPolicy(), serviceWorker("src/studio/service-worker.ts")],
        // Not the studio's port, where its service worker would answer with the last build.
        server: { port: 5174 },
        worker: { format: "es" },
        build: {
          outDir: "dist/site",
          chunkSizeWarningLimit: 1024,
          rolldownOptions: { checks: { bundlerTimings: false } },
        },
      },
);
