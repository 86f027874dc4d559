/** Two Markov chains on the WebGPU engine. docs/experiments.md has the method. */
import { join } from "node:path";
import {
  drawSequence,
  idealLosses,
  MARKOV_MODEL,
  MARKOV_RECIPE,
  markovRow,
  nearestChain,
} from "../../src/evaluate/markov.ts";
import { learnedTransitions } from "../../src/evaluate/transitions.ts";
import { range } from "../../src/numbers.ts";
import { Random } from "../../src/random.ts";
import { lossOn, openEngine, remembered, tokenized } from "./engine.ts";

const OPTIMUM = { single: 0.5246, best: 0.5081 };
const LOSS_TOLERANCE = 0.005;
const MATRIX_TOLERANCE = 0.03;
const HELD_OUT = 10_000;
const FOR_MATRICES = 1000;
const { r, lora_alpha } = MARKOV_RECIPE;
const ARMS = {
  best: { max_steps: 200 },
  // It has to learn to infer the chain from the symbols so far, which takes longer.
  single: { max_steps: 600, num_hyps: 1, r: 2 * r, lora_alpha: 2 * lora_alpha },
};

const [out = join("dist", "results")] = process.argv.slice(2);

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

const [best, single] = [await run("best"), await run("single")];
const nearest = best.matrices.map(nearestChain);
const checks = {
  best_reached: Math.abs(best.loss.eval_loss - OPTIMUM.best) <= LOSS_TOLERANCE,
  single_reached: Math.abs(single.loss.eval_loss - OPTIMUM.single) <= LOSS_TOLERANCE,
  single_falls_short: single.loss.eval_loss > OPTIMUM.best + LOSS_TOLERANCE,
  chains_recovered:
    nearest[0].chain !== nearest[1].chain &&
    nearest.every(({ error }) => error <= MATRIX_TOLERANCE),
};
console.log(JSON.stringify({ ideal: idealLosses(sequences), best, single, nearest, checks }));
process.exit(Object.values(checks).every(Boolean) ? 0 : 1);
