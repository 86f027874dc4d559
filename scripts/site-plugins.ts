/** What the build adds to the static site. */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { build, type Plugin } from "vite";
import { SECURITY_POLICY } from "../src/cli/site.ts";

export function securityPolicy(): Plugin {
  const attrs = { "http-equiv": "Content-Security-Policy", content: SECURITY_POLICY };
  return {
    name: "security-policy",
    // The development server needs inline scripts.
    apply: "build",
    transformIndexHtml: () => [{ tag: "meta", attrs, injectTo: "head-prepend" }],
  };
}

/** Builds the service worker last, with a list of the site's files and their hashes. */
export function serviceWorker(entry: string): Plugin {
  return {
    name: "service-worker",
    apply: "build",
    async writeBundle({ dir: outDir = "" }) {
      const files = readdirSync(outDir, { recursive: true, encoding: "utf8" })
        // ONNX Runtime's is larger than all the rest, and only checks an export.
        .filter((path) => statSync(join(outDir, path)).isFile() && !path.endsWith(".wasm"))
        .map((path) => ({
          url: path.replaceAll("\\", "/"),
          revision: createHash("sha256")
            .update(readFileSync(join(outDir, path)))
            .digest("hex")
            .slice(0, 16),
        }));
      await build({
        configFile: false,
        publicDir: false,
        logLevel: "warn",
        define: { SITE_FILES: JSON.stringify(files), "process.env.NODE_ENV": '"production"' },
        build: {
          outDir,
          emptyOutDir: false,
          lib: {
            entry: resolve(entry),
            name: "worker",
            formats: ["iife"],
            fileName: () => "service-worker.js",
          },
        },
      });
    },
  };
}
