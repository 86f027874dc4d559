/** The page's report as tables. What was not measured is left out. */
import type { KernelTime } from "../src/device/device.ts";
import { sum } from "../src/numbers.ts";
import type { MatmulResult } from "./matmul.ts";
import type { PageReport } from "./page.ts";

const over = (a?: number, b?: number): number | undefined => a && b && a / b;

function againstFastest({ times }: MatmulResult, pass: "forward" | "both"): number | undefined {
  const { chorale, ...peers } = times;
  const theirs = Object.values(peers).map((time) => time[pass]);
  return theirs.length > 0 ? Math.min(...theirs) / chorale[pass] : undefined;
}

/** docs/reference/speed.md explains each by its name. */
export function ratiosOf({ step, decoding, matmuls, hypotheses }: PageReport) {
  const stepAgainst = (peer: string) => over(step?.milliseconds[peer], step?.milliseconds.chorale);
  const [four, sixteen] = [decoding?.fourBits, decoding?.sixteenBits].map((result) =>
    over(result?.tokensPerSecond.chorale, result?.tokensPerSecond.peer),
  );
  const shapes = matmuls?.flatMap((result) => againstFastest(result, "both") ?? []) ?? [];
  return {
    peft: stepAgainst("peft"),
    "jax-js": stepAgainst("jax-js"),
    threads: stepAgainst("one-thread"),
    "decoding-4": four,
    "decoding-16": sixteen,
    matmul: shapes.length > 0 ? Math.min(...shapes) : undefined,
    useful: over(step?.gflops.step, step?.gflops.matmul),
    hypotheses: hypotheses && (4 * hypotheses.separate.one) / hypotheses.separate.several,
    shared: over(hypotheses?.shared.several, hypotheses?.shared.one),
  };
}

function table(title: string, rows: object[]): void {
  const rounded = (value: unknown): unknown =>
    typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(3)) : value;
  console.log(`\n${title}`);
  console.table(
    rows.map((row) =>
      Object.fromEntries(
        Object.entries(row).flatMap(([key, value]) =>
          value === undefined ? [] : [[key, rounded(value)]],
        ),
      ),
    ),
  );
}

function kernelTable(work: string, kernels?: KernelTime[]): void {
  if (!kernels) return;
  const dispatches = sum(kernels.map((each) => each.dispatches));
  const total = sum(kernels.map((each) => each.milliseconds));
  table(
    `Kernels of ${work}: ${dispatches} dispatches in ${Math.round(total)} ms`,
    kernels.map((each) => ({ ...each, "%": (100 * each.milliseconds) / total })),
  );
}

export function printTables(report: PageReport): void {
  const { step, decoding, matmuls, hypotheses } = report;
  if (step) {
    const { tokens, layers, vocabulary } = step;
    kernelTable("one training step", step.kernels);
    table(
      `A training step: ${tokens} tokens, ${layers} layers, a vocabulary of ${vocabulary}`,
      Object.entries(step.milliseconds).map(([trainer, milliseconds]) => ({
        trainer,
        milliseconds,
        "tokens a second": (1000 * tokens) / milliseconds,
        "last loss": step.losses[trainer].at(-1),
      })),
    );
    table("GFLOP/s", [step.gflops]);
  }
  if (decoding) {
    const rows = [
      { weights: "NF4 against q4", result: decoding.fourBits },
      { weights: "bf16 against fp32", result: decoding.sixteenBits },
    ];
    for (const { weights, result } of rows) kernelTable(`one answer, ${weights}`, result?.kernels);
    table(
      "Decoded tokens a second (the peer is Transformers.js)",
      rows.flatMap(({ weights, result }) => (result ? { weights, ...result.tokensPerSecond } : [])),
    );
  }
  if (matmuls) {
    table(
      "Matmul, forward and backward (ms; the ratios are against the fastest peer)",
      matmuls.map((result) => ({
        shape: result.shape,
        ...Object.fromEntries(Object.entries(result.times).map(([name, { both }]) => [name, both])),
        ratio: againstFastest(result, "both"),
        "forward alone": againstFastest(result, "forward"),
      })),
    );
  }
  if (hypotheses) {
    table("A step with one hypothesis and with several (ms)", [
      { hypotheses: "3 shared, whole model", ...hypotheses.shared },
      { hypotheses: "4 by wta, four layers", ...hypotheses.separate },
    ]);
  }
  table("Ratios", [ratiosOf(report)]);
}
