import { createServer, type Plugin, type ViteDevServer } from "vite";

/** Serves the benchmark's pages from source, on a free port. */
export async function serveBenchmark(
  entry: string,
  plugins: Plugin[] = [],
): Promise<ViteDevServer> {
  const server = await createServer({
    configFile: false,
    logLevel: "error",
    plugins,
    server: { host: "127.0.0.1", port: 0, hmr: false, watch: null },
    // Pre-bundling would part onnxruntime-web from its .wasm file.
    optimizeDeps: { entries: [entry], exclude: ["onnxruntime-web", "@huggingface/transformers"] },
  });
  return server.listen();
}
