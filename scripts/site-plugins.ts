/** What the build adds to the static site. */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { build, type Plugin, type Rolldown } from "vite";
import { SECURITY_POLICY } from "../src/cli/site.ts";
import { CAPTION_SAMPLE, CAPTIONER_MODEL } from "../src/models/built-in.ts";

export function securityPolicy(): Plugin {
  const attrs = { "http-equiv": "Content-Security-Policy", content: SECURITY_POLICY };
  return {
    name: "security-policy",
    // The development server needs inline scripts.
    apply: "build",
    transformIndexHtml: () => [{ tag: "meta", attrs, injectTo: "head-prepend" }],
  };
}

function isKeptOnUse({ url }: { url: string }): boolean {
  return url.startsWith(`models/${CAPTIONER_MODEL}/`) || url === `samples/${CAPTION_SAMPLE}`;
}

/** Built first, so that `plugins` see what it bundles. The list of the site's files is added last. */
export function serviceWorker(entry: string, plugins: Plugin[]): Plugin {
  let code = "";
  return {
    name: "service-worker",
    apply: "build",
    async buildStart() {
      const [{ output }] = (await build({
        configFile: false,
        publicDir: false,
        logLevel: "warn",
        plugins,
        define: { "process.env.NODE_ENV": '"production"' },
        build: { write: false, lib: { entry: resolve(entry), name: "worker", formats: ["iife"] } },
      })) as Rolldown.RolldownOutput[];
      code = output[0].code;
    },
    writeBundle({ dir: outDir = "" }) {
      const files = readdirSync(outDir, { recursive: true, encoding: "utf8" })
        // ONNX Runtime's is larger than all the rest, and only checks an export.
        .filter((path) => statSync(join(outDir, path)).isFile() && !path.endsWith(".wasm"))
        .sort()
        .map((path) => ({
          url: path.replaceAll("\\", "/"),
          revision: createHash("sha256")
            .update(readFileSync(join(outDir, path)))
            .digest("hex")
            .slice(0, 16),
        }));
      const lines = [
        `const SITE_FILES = ${JSON.stringify(files.filter((file) => !isKeptOnUse(file)))};`,
        `const FILES_KEPT_ON_USE = ${JSON.stringify(files.filter(isKeptOnUse))};`,
        code,
      ];
      writeFileSync(join(outDir, "service-worker.js"), lines.join("\n"));
    },
  };
}
