/** Runs bench/page.ts in Chromium and prints its report; `--json` prints it as one object. */
import { chromium } from "@playwright/test";
import { createServer } from "vite";
import { launchOptions } from "../scripts/browser.ts";

const server = await createServer({
  configFile: false,
  logLevel: "error",
  server: { port: 0, hmr: false },
  // Pre-bundling would part onnxruntime-web from its .wasm file.
  optimizeDeps: { entries: ["bench/index.html"], exclude: ["onnxruntime-web"] },
});
await server.listen();
const browser = await chromium.launch(launchOptions());
try {
  const page = await browser.newPage();
  page.on("pageerror", (error) => console.error(error.message));
  await page.goto(`${server.resolvedUrls?.local[0]}bench/`);
  const report = await page.evaluate(() => globalThis.benchmark());
  if (process.argv.includes("--json")) {
    console.log(JSON.stringify(report));
  } else {
    console.log(
      `${report.shape} on ${report.adapter}, Chromium ${browser.version()}, ${report.variant} kernels`,
    );
    for (const { name, medianMs, gflops } of report.results) {
      console.log(
        `${name.padEnd(32)}${medianMs.toFixed(1).padStart(8)} ms${gflops.toFixed(2).padStart(9)} GFLOP/s`,
      );
    }
    console.log(`Against the fastest peer: ${report.ratios.matmul.toFixed(2)} times`);
  }
} finally {
  await browser.close();
  await server.close();
}
