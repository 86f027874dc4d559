/**
 * Runs bench/page.ts in Chromium, then PyTorch. `--json` prints one object, `--no-pytorch` omits it,
 * and `--only=step,matmuls` prints the raw figures of those parts.
 */
import { fileURLToPath } from "node:url";
import { chromium } from "@playwright/test";
import { launchOptions } from "../e2e/browser.ts";
import { runPython } from "../scripts/python-environment.ts";
import type { PageReport } from "./page.ts";
import { serveBenchmark } from "./server.ts";

async function inChromium(only?: string[]): Promise<PageReport & { chromium: string }> {
  const server = await serveBenchmark("bench/index.html");
  const browser = await chromium.launch(launchOptions());
  try {
    const page = await browser.newPage();
    page.on("pageerror", (error) => console.error(error.message));
    page.on("console", (message) => message.type() === "info" && console.error(message.text()));
    await page.goto(`${server.resolvedUrls?.local[0]}bench/`);
    return {
      chromium: browser.version(),
      ...(await page.evaluate((parts) => globalThis.benchmark(parts), only)),
    };
  } finally {
    await browser.close();
    await server.close();
  }
}

function pytorchTokensPerSecond(): number | null {
  if (process.argv.includes("--no-pytorch")) return null;
  try {
    return Number(runPython([fileURLToPath(new URL("peers/pytorch.py", import.meta.url))], "pipe"));
  } catch {
    console.error("PyTorch did not run (see above), so its figure is missing.");
    return null;
  }
}

const only = process.argv
  .find((flag) => flag.startsWith("--only="))
  ?.slice("--only=".length)
  .split(",");
const report = await inChromium(only);
if (only) {
  console.log(JSON.stringify(report));
  process.exit();
}
const pytorch = pytorchTokensPerSecond();
const { matmuls, step, decoding, hypotheses } = report;
const ratios = {
  matmul: Math.min(...matmuls.map(({ ratio }) => ratio)),
  step: step.milliseconds.jax / step.milliseconds.chorale,
  decoding: decoding.tokensPerSecond.chorale / decoding.tokensPerSecond.peer,
  hypotheses: (4 * step.milliseconds.checkpointed) / step.milliseconds.fourHypotheses,
  shared: hypotheses.three / hypotheses.one,
  useful: step.gflops.step / step.gflops.matmul,
};

const rounded = (value: unknown): unknown =>
  typeof value === "number" ? Number(value.toPrecision(3)) : value;
function table(title: string, rows: object[]): void {
  console.log(`\n${title}`);
  console.table(
    rows.map((row) =>
      Object.fromEntries(Object.entries(row).map(([key, value]) => [key, rounded(value)])),
    ),
  );
}

if (process.argv.includes("--json")) {
  console.log(JSON.stringify({ ratios, ...report, pytorch: { tokensPerSecond: pytorch } }));
} else {
  console.log(
    `Chromium ${report.chromium} on ${report.adapter}, with the ${report.variant} kernels`,
  );
  table(
    "Matmul, forward and backward (median ms; the ratios are against the fastest peer)",
    matmuls.map(({ shape, times, ratio, forwardRatio }) => ({
      shape,
      ...Object.fromEntries(Object.entries(times).map(([name, { both }]) => [name, both])),
      ratio,
      "forward alone": forwardRatio,
    })),
  );
  table("Training step (median ms)", [step.milliseconds]);
  table("A step of the whole SmolLM2-135M, by hypotheses (median ms)", [hypotheses]);
  table("Tokens a second (PyTorch is native CPU code, and faster than a software GPU)", [
    { ...step.tokensPerSecond, pytorch },
  ]);
  table("Decoded tokens a second (the peer is Transformers.js)", [decoding.tokensPerSecond]);
  table(`Kernels of one step (${step.dispatchesPerLayer} dispatches a layer)`, step.kernels ?? []);
  table("GFLOP/s", [step.gflops]);
  table("Ratios (on a software adapter they do not predict a real GPU)", [ratios]);
}
