/**
 * LoRA-MCL's toy problem: sequences from an equal mixture of two Markov chains. The truth is known,
 * so it shows whether each hypothesis really learns one source.
 */
import { mean, sum } from "../numbers.ts";
import type { Random } from "../random.ts";

/** The chance of each next symbol, [from][to]. */
export type Transitions = number[][];

const chain = (p: number, q: number): Transitions => [
  [1 - p, p],
  [q, 1 - q],
];
export const CHAINS = [chain(0.2, 0.9), chain(0.8, 0.25)];
const SYMBOLS = 32;

/** The base model that goes with the sample: a tiny Llama with random weights. */
export const MARKOV_MODEL = "markov";
export const MARKOV_SAMPLE = "two-chains.jsonl";
export const MARKOV_RECIPE = {
  num_hyps: 2,
  r: 4,
  lora_alpha: 8,
  learning_rate: 0.005,
  per_device_train_batch_size: 32,
  max_steps: 100,
} as const;

function stationary([[, p], [q]]: Transitions): number[] {
  return [q / (p + q), p / (p + q)];
}

export function drawSequence(random: Random): number[] {
  const source = random.pick(CHAINS);
  const draw = ([zero]: number[]): number => (random.next() < zero ? 0 : 1);
  const symbols = [draw(stationary(source))];
  while (symbols.length < SYMBOLS) symbols.push(draw(source[symbols[symbols.length - 1]]));
  return symbols;
}

/** The first symbol is given, and the rest are predicted. */
export function markovRow([first, ...rest]: number[]): { prompt: string; completion: string } {
  return { prompt: String(first), completion: rest.join("") };
}

/** What the true chains lose per predicted symbol: as one Bayesian model, and the better of two. */
export function idealLosses(sequences: readonly number[][]): { single: number; best: number } {
  const losses = sequences.map(([first, ...rest]) => {
    const likelihoods = CHAINS.map((source) =>
      rest.reduce((all, to, at) => all * source[rest[at - 1] ?? first][to], 1),
    );
    const priors = CHAINS.map((source) => stationary(source)[first]);
    const mixture = sum(likelihoods.map((each, k) => each * priors[k])) / sum(priors);
    return [mixture, Math.max(...likelihoods)].map((each) => -Math.log(each) / rest.length);
  });
  return { single: mean(losses.map(([one]) => one)), best: mean(losses.map(([, two]) => two)) };
}

/** The true chain that a matrix is nearest to, and its largest error in any cell. */
export function nearestChain(learned: Transitions): { chain: number; error: number } {
  const errors = CHAINS.map((truth) =>
    Math.max(...truth.flat().map((value, cell) => Math.abs(value - learned.flat()[cell]))),
  );
  const error = Math.min(...errors);
  return { chain: errors.indexOf(error), error };
}
