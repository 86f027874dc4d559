/** Runs the comparisons on one set. docs/reference/experiments.md has the method and results. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { runPython } from "../../scripts/python-environment.ts";
import { qualityDiversityPlot, type Series } from "../../src/evaluate/plot.ts";
import { mean } from "../../src/numbers.ts";
import { publish, RESULTS, table } from "../results.ts";
import { leastShare, type Run, type ScoredRun, scoreRun } from "./scores.ts";
import { checkTargets } from "./targets.ts";

const ARMS = { shared: "Shared", wide: "Wide", separate: "Separate", moe: "LoRA-MoE" };
/** The plot has seven kinds of mark. */
const PLOTTED = ["greedy", "3 × 2 beams", "sampling", "3 beams", "3 diverse beams"];
const UNPLOTTED = ["Separate, 3 × 2 beams"];

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

function lossRows(runs: readonly ScoredRun[]): string[][] {
  const head = ["Arm", "Seed", "Weights", "Mixture", "Best of K", "Best alone", "Mixture's gain"];
  return [
    [...head, "Least share"],
    ...runs.map((run) => {
      const alone = Math.min(...run.eval_hyp_loss);
      const ofSeveral = [
        run.eval_loss.toFixed(3),
        alone.toFixed(3),
        percent(1 - run.eval_mixture_loss / alone),
        percent(leastShare(run)),
      ];
      return [
        ARMS[run.arm],
        String(run.seed),
        run.weights.toLocaleString("en"),
        run.eval_mixture_loss.toFixed(3),
        ...ofSeveral.map((cell) => (run.eval_hyp_loss.length > 1 ? cell : "")),
      ];
    }),
  ];
}

/** Each arm's decodings, with their scores under each seed. */
function answerSets(runs: readonly ScoredRun[]) {
  return Object.entries(ARMS).flatMap(([arm, label]) => {
    const own = runs.filter((run) => run.arm === arm);
    return Object.keys(own[0]?.decodings ?? {}).map((decoding) => ({
      decoding,
      name: `${label}, ${decoding}`,
      seeds: own.map((run) => run.decodings[decoding]),
    }));
  });
}

function answerRows(runs: readonly ScoredRun[], hasNames: boolean): string[][] {
  const lastTitle = hasNames ? "Right name" : "Against another input";
  return [
    ["Three answers from", "Oracle BLEU ↑", "mBLEU-4 ↓", "Div-2 ↑", lastTitle],
    ...answerSets(runs).map(({ name, seeds }) => [
      name,
      seeds.map(({ oracle }) => oracle.bleu.toFixed(1)).join(", "),
      seeds.map(({ mbleu4 }) => mbleu4.toFixed(1)).join(", "),
      mean(seeds.map(({ div2 }) => div2)).toFixed(2),
      hasNames
        ? `${Math.round(100 * mean(seeds.map(({ named }) => named)))}%`
        : mean(seeds.map(({ mismatchedBleu }) => mismatchedBleu)).toFixed(1),
    ]),
  ];
}

function plotted(runs: readonly ScoredRun[]): Series[] {
  return answerSets(runs)
    .filter(({ decoding, name }) => PLOTTED.includes(decoding) && !UNPLOTTED.includes(name))
    .map(({ name, seeds }) => ({
      name,
      points: seeds.map(({ mbleu4, oracle }) => [mbleu4, oracle.bleu]),
    }));
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { out: { type: "string", default: RESULTS } },
});
const [set, data] = positionals;
if (!data)
  throw new Error("Give the data folder. docs/development/benchmarks.md says what it holds.");
const flags = ["--set", set, "--out", values.out];
runPython([join(import.meta.dirname, "compare.py"), data, ...flags]);

const byModel: Record<string, Run[]> = JSON.parse(
  readFileSync(join(values.out, `${set}.json`), "utf8"),
);
for (const [model, found] of Object.entries(byModel)) {
  const runs = await Promise.all(found.map(scoreRun));
  const targets = checkTargets(runs);
  publish(
    `${set}-${model}`,
    [lossRows(runs), answerRows(runs, set === "e2e"), targets.rows].map(table),
    {
      svg: qualityDiversityPlot(plotted(runs)),
      alt: "Oracle BLEU against mBLEU-4, with a mark for each seed",
    },
  );
  if (!targets.passed) {
    console.error(`A target is missed on ${set} with ${model}.`);
    process.exitCode = 1;
  }
}
