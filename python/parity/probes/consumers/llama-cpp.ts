/** llama.cpp, as node-llama-cpp's prebuilt CPU binary. It is installed on first use, outside the checkout. */
import { execSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

export interface LlamaRequest {
  model: string;
  adapter?: string;
  tokens?: number[];
  texts?: string[];
}

const VERSION = "3.22.3";

// biome-ignore lint/suspicious/noExplicitAny: its types are not installed in the checkout.
let llama: any;

function install(): string {
  const cache = process.env.CHORALE_DEVELOPMENT_CACHE;
  if (!cache) throw new Error('Run this through "npm run test:parity".');
  const folder = join(cache, `llama-cpp-${VERSION}`);
  const stamp = join(folder, "installed");
  if (!existsSync(stamp)) {
    const { platform, arch } = process;
    const system = { darwin: "mac", win32: "win" }[platform as string] ?? platform;
    const binary = `@node-llama-cpp/${system}-${arch}${system === "mac" && arch === "arm64" ? "-metal" : ""}`;
    mkdirSync(folder, { recursive: true });
    const dependencies = { "node-llama-cpp": VERSION, [binary]: VERSION };
    writeFileSync(join(folder, "package.json"), JSON.stringify({ dependencies }));
    // The optional packages are the builds for CUDA and Vulkan.
    execSync("npm install --ignore-scripts --omit=optional --no-audit --no-fund", {
      cwd: folder,
      stdio: ["ignore", 2, 2],
    });
    writeFileSync(stamp, "");
  }
  return pathToFileURL(join(folder, "node_modules/node-llama-cpp/dist/index.js")).href;
}

/** The ids of each text, and the log-probability of every token after each of `tokens`. */
export async function runLlamaCpp({
  model: modelPath,
  adapter,
  tokens = [],
  texts = [],
}: LlamaRequest): Promise<object> {
  llama ??= await (await import(/* @vite-ignore */ install())).getLlama({
    device: process.platform === "darwin" ? "auto" : false,
    build: "never",
    maxThreads: 1,
    logLevel: "error",
    logger: (_: string, message: string) => console.error(message),
  });
  const model = await llama.loadModel({ modelPath, gpuLayers: 0, vocabOnly: tokens.length === 0 });
  try {
    const start = model.tokens.shouldPrependBosToken ? [model.tokens.bos] : [];
    const ids = texts.map((text) => [...start, ...model.tokenize(text, true)]);
    if (tokens.length === 0) return { ids };
    const context = await model.createContext({
      contextSize: 256,
      threads: 1,
      flashAttention: false,
      lora: adapter,
    });
    const generateNext = {
      probabilities: true,
      options: { temperature: 1, topK: 0, topP: 1, minP: 0 },
    };
    const results: { next: { probabilities: Map<number, number> } }[] = await context
      .getSequence()
      .controlledEvaluate(tokens.map((token) => [token, { generateNext }]));
    const logits = results.map(({ next }) =>
      [...next.probabilities].sort(([a], [b]) => a - b).map(([, p]) => Math.log(p)),
    );
    return { ids, logits };
  } finally {
    await model.dispose();
  }
}
