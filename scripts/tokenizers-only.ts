import { fileURLToPath } from "node:url";
import type { Plugin } from "vite";

const WEB_BUILD = fileURLToPath(
  new URL("../node_modules/@huggingface/transformers/dist/transformers.web.js", import.meta.url),
);
const NO_RUNTIME = "\0no-onnx-runtime";

/**
 * The CLI and the library use Transformers.js only to tokenize. Bundled without ONNX Runtime, it
 * spares an installed package that dependency, whose install script downloads CUDA.
 */
export function tokenizersOnly(): Plugin {
  return {
    name: "tokenizers-only",
    enforce: "pre",
    resolveId(id) {
      if (id === "@huggingface/transformers") return WEB_BUILD;
      return id === "onnxruntime-web/webgpu" ? NO_RUNTIME : undefined;
    },
    load: (id) => (id === NO_RUNTIME ? "export {};" : undefined),
  };
}
