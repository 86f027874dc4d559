/** Two Markov chains on Chorale's engine. docs/reference/experiments.md has the method. */
import { join } from "node:path";
import {
  CHAINS,
  drawSequence,
  idealLosses,
  MARKOV_MODEL,
  MARKOV_RECIPE,
  markovRow,
  nearestChain,
  type Transitions,
} from "../src/evaluate/markov.ts";
import { scatterPlot } from "../src/evaluate/plot.ts";
import { learnedTransitions } from "../src/evaluate/transitions.ts";
import { range } from "../src/numbers.ts";
import { Random } from "../src/random.ts";
import { lossOn, openEngine, tokenized } from "./engine.ts";
import { publish, RESULTS, remembered, table } from "./results.ts";

const OPTIMUM = { single: 0.5246, best: 0.5081 };
const LOSS_TOLERANCE = 0.005;
const MATRIX_TOLERANCE = 0.03;
const HELD_OUT = 10_000;
const FOR_MATRICES = 1000;
const { r, lora_alpha } = MARKOV_RECIPE;
const ARMS = {
  shared: { max_steps: 200 },
  separate: { max_steps: 200, wta_training_mode: "wta" },
  // It has to learn to infer the chain from the symbols so far, which takes longer.
  single: { max_steps: 600, num_hyps: 1, r: 2 * r, lora_alpha: 2 * lora_alpha },
};

const [out = RESULTS] = process.argv.slice(2);

function draw(purpose: string, count: number): number[][] {
  const random = new Random("markov", purpose);
  return range(count).map(() => drawSequence(random));
}

const sequences = draw("held out", HELD_OUT);
const heldOut = sequences.map(markovRow);
const train = await openEngine(MARKOV_MODEL);

function run(name: keyof typeof ARMS) {
  const recipe = { ...MARKOV_RECIPE, ...ARMS[name] };
  const rows = draw("training", recipe.max_steps * recipe.per_device_train_batch_size);
  return remembered(join(out, `markov-${name}.json`), () =>
    train([{ examples: rows.map(markovRow), recipe }], async (trained) => ({
      loss: await lossOn(trained, heldOut),
      matrices: await learnedTransitions(
        trained,
        tokenized(trained, heldOut.slice(0, FOR_MATRICES)),
      ),
    })),
  );
}

const pairs = { shared: await run("shared"), separate: await run("separate") };
const single = await run("single");
const checks = {
  best_reached: Object.values(pairs).every(
    ({ loss }) => Math.abs(loss.eval_loss - OPTIMUM.best) <= LOSS_TOLERANCE,
  ),
  single_reached: Math.abs(single.loss.eval_loss - OPTIMUM.single) <= LOSS_TOLERANCE,
  single_falls_short: single.loss.eval_loss > OPTIMUM.best + LOSS_TOLERANCE,
  chains_recovered: Object.values(pairs).every(({ matrices }) => {
    const nearest = matrices.map(nearestChain);
    return (
      nearest[0].chain !== nearest[1].chain &&
      nearest.every(({ error }) => error <= MATRIX_TOLERANCE)
    );
  }),
};

const ideal = idealLosses(sequences);
const nats = (...values: number[]): string[] => values.map((value) => value.toFixed(4));
const switching = ([[, p], [q]]: Transitions): [number, number] => [p, q];
const pair = (matrix: Transitions): string =>
  switching(matrix)
    .map((value) => value.toFixed(3))
    .join(", ");
const losses = table([
  ["Nats per predicted symbol", "Measured", "Exact optimum", "True chains on this set"],
  ...Object.entries(pairs).flatMap(([name, { loss }]) => [
    [`Best of two ${name}, rank ${r}`, ...nats(loss.eval_loss, OPTIMUM.best, ideal.best)],
    ["Their equal mixture", ...nats(loss.eval_mixture_loss), "", ""],
  ]),
  [`One adapter, rank ${2 * r}`, ...nats(single.loss.eval_loss, OPTIMUM.single, ideal.single)],
]);
const matrixRow = (name: string, learned: Transitions): string[] => {
  const { chain, error } = nearestChain(learned);
  return [name, pair(learned), pair(CHAINS[chain]), error.toFixed(3)];
};
const matrices = table([
  ["Adapter", "Learned p, q", "Nearest true p, q", "Largest error"],
  ...Object.entries(pairs).flatMap(([name, { matrices }]) =>
    matrices.map((learned, k) => matrixRow(`Hypothesis ${k}, ${name}`, learned)),
  ),
  matrixRow("One adapter", single.matrices[0]),
]);
const chance = (label: string) => ({ label, from: 0, to: 1 });
const alt = "Learned and true chances of switching symbol";
const svg = scatterPlot(alt, chance("p: from 0 to 1"), chance("q: from 1 to 0"), [
  ...Object.entries(pairs).map(([name, { matrices }]) => ({
    name: `Two ${name}`,
    points: matrices.map(switching),
  })),
  { name: "True chains", points: CHAINS.map(switching) },
  { name: "One adapter", points: single.matrices.map(switching) },
]);
publish("markov", [losses, matrices], { svg, alt });
console.log(JSON.stringify(checks));
process.exit(Object.values(checks).every(Boolean) ? 0 : 1);
