/** Runs the comparisons on one set of captions. docs/reference/captioning-experiments.md has the method and results. */
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { runPython } from "../../scripts/python-environment.ts";
import { scoreSet } from "../../src/evaluate/answer-sets.ts";
import { scoreAnswers } from "../../src/evaluate/text/scores.ts";
import { mean } from "../../src/numbers.ts";
import { leastShare, type Run } from "../hypotheses/scores.ts";
import { RESULTS, remembered, table } from "../results.ts";
import { compareWithEngine } from "./engine-losses.ts";

interface CaptionRun extends Run {
  recipe: { modules_to_save: string[] };
  /** The losses when each caption comes with another file. */
  shuffled: { eval_mixture_loss: number };
  /** For sounds: whether each answer names the right one. */
  named?: Record<string, boolean[][]>;
}

const ARMS = { shared: "Hypotheses", wide: "One adapter", separate: "Separate", moe: "LoRA-MoE" };
const LEAST_NAMED = 0.6;
/** The right file must raise CIDEr-D by this factor. */
const LEAST_GAIN = 2;
const LOSS_TOLERANCE = 1e-4;

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
const shareNamed = (named: boolean[][]): number => mean(named.flat().map(Number));

/** Of each file's first answer: its best beam, or the first hypothesis's. */
async function ciderOf({ answers, test }: CaptionRun): Promise<[right: number, shuffled: number]> {
  const firsts = (answers.greedy ?? answers["3 beams"]).map(([first]) => first);
  const others = firsts.map((_, at) => firsts.at(at - Math.floor(firsts.length / 2)) ?? "");
  const score = async (texts: string[]) => (await scoreAnswers(texts, Object.values(test))).cider;
  return [await score(firsts), await score(others)];
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { out: { type: "string", default: RESULTS } },
});
const [set, data] = positionals;
if (!data)
  throw new Error("Give the data folder. docs/development/benchmarks.md says what it holds.");
const out = resolve(values.out);
runPython(
  [join(import.meta.dirname, "caption_runs.py"), data, "--set", set, "--out", out],
  "inherit",
  [join(import.meta.dirname, "..", "hypotheses")],
);
const runs: CaptionRun[] = JSON.parse(readFileSync(join(out, `${set}.json`), "utf8"));

const missed: string[] = [];
const lossRows = [
  [
    "Arm",
    "Weights",
    "Loss",
    "Loss, shuffled",
    "CIDEr-D",
    "CIDEr-D, shuffled",
    "Best of K",
    "Least share",
  ],
];
const answerRows = [
  [
    "Three captions from",
    "Oracle CIDEr-D ↑",
    "mBLEU-4 ↓",
    ...(runs[0].named ? ["Right sound"] : []),
  ],
];
for (const run of runs) {
  const [right, shuffled] = await ciderOf(run);
  const isSeveral = run.eval_hyp_loss.length > 1;
  lossRows.push([
    ARMS[run.arm],
    run.weights.toLocaleString("en"),
    ...[run, run.shuffled].map(({ eval_mixture_loss }) => eval_mixture_loss.toFixed(3)),
    ...[right, shuffled].map((score) => score.toFixed(1)),
    ...(isSeveral ? [run.eval_loss.toFixed(3), percent(leastShare(run))] : ["", ""]),
  ]);
  if (right < LEAST_GAIN * shuffled || run.eval_mixture_loss >= run.shuffled.eval_mixture_loss)
    missed.push(`${ARMS[run.arm]}: the right file is not clearly better than a shuffled one.`);
  if (isSeveral && run.named && shareNamed(run.named.greedy) < LEAST_NAMED)
    missed.push(`Under ${percent(LEAST_NAMED)} of the hypotheses' captions name the right sound.`);
  for (const [decoding, sets] of Object.entries(run.answers)) {
    const { oracle, mbleu4 } = await scoreSet(decoding, sets, Object.values(run.test));
    const named = run.named ? [percent(shareNamed(run.named[decoding]))] : [];
    answerRows.push([
      `${ARMS[run.arm]}, ${decoding}`,
      oracle.cider.toFixed(1),
      mbleu4.toFixed(1),
      ...named,
    ]);
  }
}
console.log([lossRows, answerRows].map(table).join("\n\n"));

const steps = await remembered(join(out, set, "engine.json"), async () =>
  compareWithEngine(join(out, set), runs[0].recipe.modules_to_save[0]),
);
const stepRows = steps.map(({ engine, python }, at) => [
  String(at + 1),
  engine.toFixed(6),
  python.toFixed(6),
]);
console.log(`\n${table([["Step", "Engine", "Python"], ...stepRows])}`);
if (!steps.every(({ engine, python }) => Math.abs(engine - python) <= LOSS_TOLERANCE * python))
  missed.push("The engine's losses are not those of Python.");
for (const message of missed) console.error(message);
if (missed.length > 0) process.exitCode = 1;
