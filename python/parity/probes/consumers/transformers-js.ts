/** The published Transformers.js, on onnxruntime-web's WebAssembly, in a bare page in Chromium. */
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { chromium, type Page } from "@playwright/test";
import sirv from "sirv";
import { launchOptions } from "../../../../e2e/browser.ts";

export interface OnnxRequest {
  model: string;
  dtype: "fp32" | "q4";
  tokens: number[];
  /** The tokens from here on go in one at a time, through the cache. */
  cachedFrom: number;
}

const IMPORTS = {
  imports: {
    "@huggingface/transformers": "/modules/@huggingface/transformers/dist/transformers.min.js",
  },
};
const PAGE = `<script type="importmap">${JSON.stringify(IMPORTS)}</script>
<script type="module">
  import * as library from "@huggingface/transformers";
  const runtime = "/modules/onnxruntime-web/dist/ort-wasm-simd-threaded.asyncify";
  library.env.backends.onnx.wasm.wasmPaths = { mjs: runtime + ".mjs", wasm: runtime + ".wasm" };
  Object.assign(library.env, { useBrowserCache: false, useWasmCache: false, allowRemoteModels: false });
  globalThis.library = library;
</script>`;

const folders = new Map([["modules", "node_modules"]]);
let opened: Promise<Page> | undefined;

async function openPage(): Promise<Page> {
  const server = createServer((request, response) => {
    const [, name = "", rest] = /^\/(modules|models\/[^/]+)(\/.*)$/.exec(request.url ?? "") ?? [];
    const folder = folders.get(name);
    if (!folder) return void response.setHeader("Content-Type", "text/html").end(PAGE);
    request.url = rest;
    sirv(folder, { dev: true })(request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const page = await (await chromium.launch(launchOptions())).newPage();
  await page.goto(`http://localhost:${(server.address() as AddressInfo).port}/`);
  return page;
}

function thePage(): Promise<Page> {
  opened ??= openPage();
  return opened;
}

/** The sequence runs beside a shorter one that is padded on the left, as batches are. */
export async function runTransformersJs({
  model: folder,
  ...request
}: OnnxRequest): Promise<object> {
  const name = `model-${folders.size}`;
  folders.set(`models/${name}`, folder);
  const results = await (await thePage()).evaluate(
    async ({ name, dtype, tokens, cachedFrom }) => {
      const { AutoModelForCausalLM, Tensor, DynamicCache, env } = Reflect.get(
        globalThis,
        "library",
      );
      env.allowLocalModels = true;
      const model = await AutoModelForCausalLM.from_pretrained(name, { dtype, device: "wasm" });
      const rows = [tokens, [0, 0, 0, ...tokens.slice(0, -3)]];
      const masks = [tokens.map(() => 1), tokens.map((_, at) => Number(at >= 3))];
      const logits: number[][][] = [[], []];
      let past_key_values: unknown;
      for (let [start, end] = [0, cachedFrom]; start < tokens.length; start = end++) {
        const [input_ids, attention_mask] = [
          rows.map((row) => row.slice(start, end)),
          masks.map((row) => row.slice(0, end)),
        ].map((values) => new Tensor("int64", values.flat().map(BigInt), [2, values[0].length]));
        const outputs = await model({ input_ids, attention_mask, past_key_values });
        const cache = Object.keys(outputs).filter((key) => key.startsWith("present"));
        past_key_values = new DynamicCache(
          Object.fromEntries(
            cache.map((key) => [key.replace("present", "past_key_values"), outputs[key]]),
          ),
        );
        for (const row of [0, 1]) logits[row].push(...outputs.logits.tolist()[row]);
      }
      await model.dispose();
      return JSON.stringify({ logits: logits[0], padded: logits[1].slice(3) });
    },
    { name, ...request },
  );
  return JSON.parse(results);
}

/** Runs an export's own usage lines, and gives what they print. */
export async function runUsage({ model, code }: { model: string; code: string }): Promise<object> {
  folders.set("models/my-model", model);
  const page = await thePage();
  const [message] = await Promise.all([
    page.waitForEvent("console", (message) => message.type() === "log"),
    page.evaluate(
      `import(URL.createObjectURL(new Blob([${JSON.stringify(code)}], { type: "text/javascript" })))`,
    ),
  ]);
  return { printed: await message.args()[0].jsonValue() };
}
