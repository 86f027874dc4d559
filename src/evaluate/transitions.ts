import { grouped } from "../data/batches.ts";
import type { TokenizedExample } from "../data/tokenize.ts";
import type { Ensemble } from "../decode/generate.ts";
import { score } from "../models/score.ts";
import { mean, range } from "../numbers.ts";
import type { Transitions } from "./markov.ts";

const SEQUENCES_PER_PASS = 64;

/** Each hypothesis's mean chance of each transition, over all the sequences, whoever wins them. */
export async function learnedTransitions(
  { model, adapters, tokenizer }: Ensemble,
  examples: AsyncIterable<TokenizedExample>,
): Promise<Transitions[]> {
  const symbols = tokenizer.encode("01");
  const chancesOfOne = range(adapters?.count ?? 0).map((): number[][] => [[], []]);
  for await (const group of grouped(examples, SEQUENCES_PER_PASS)) {
    for (const [adapter, after] of chancesOfOne.entries()) {
      const sequences = group.map((example) => ({ ...example, adapter }));
      const losses = await score(model, sequences, { adapters });
      group.forEach(({ tokens, supervised }, example) => {
        supervised.forEach((position, index) => {
          const chance = Math.exp(-losses[example][index]);
          const from = symbols.indexOf(tokens[position - 1]);
          // The first symbol follows the start token, and is no transition.
          if (from >= 0) after[from].push(tokens[position] === symbols[1] ? chance : 1 - chance);
        });
      });
    }
  }
  return chancesOfOne.map((after) => after.map(mean).map((chance) => [1 - chance, chance]));
}
