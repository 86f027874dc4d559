import { createServer, type Plugin, type ViteDevServer } from "vite";
import { ISOLATION_HEADERS } from "../src/service/isolation-headers.ts";

/** Serves the benchmark's pages from source, isolated so that they have threads, on a free port. */
export async function serveBenchmark(
  entry: string,
  plugins: Plugin[] = [],
): Promise<ViteDevServer> {
  const server = await createServer({
    configFile: false,
    logLevel: "error",
    plugins,
    server: { host: "127.0.0.1", port: 0, hmr: false, watch: null, headers: ISOLATION_HEADERS },
    optimizeDeps: {
      entries: [entry],
      // What was bundled for another page may lack a package, and then this one would be reloaded.
      force: true,
      // Pre-bundling would part onnxruntime-web from its .wasm file.
      exclude: ["onnxruntime-web", "@huggingface/transformers"],
    },
  });
  return server.listen();
}
