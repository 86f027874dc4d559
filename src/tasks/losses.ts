import { grouped, ROWS_PER_PASS, type Stream } from "../data/batches.ts";
import type { TokenizedExample } from "../data/tokenize.ts";
import type { Ensemble } from "../decode/generate.ts";
import type { Model } from "../models/model.ts";
import {
  areCopies,
  type ScoreOptions,
  type Sequence,
  score,
  scoreCopiesInTurn,
  type TokenLosses,
} from "../models/score.ts";
import { range, sum } from "../numbers.ts";
import type { Adapters } from "../parameters/adapters.ts";

export interface ExampleLoss {
  /** Supervised tokens. */
  tokens: number;
  /** Their summed loss under each hypothesis, or under the base alone. */
  nll: number[];
}

/** Losses per supervised token. */
export interface LossSummary {
  examples: number;
  tokens: number;
  /** Each example under its best hypothesis. */
  eval_loss: number;
  /** Each example under -log(mean_k p_k), which does not flatter a larger K. */
  eval_mixture_loss: number;
  eval_hyp_loss: number[];
  /** Examples won. Hypotheses that tie share the win. */
  eval_hyp_wins: number[];
}

export function passesOf<T extends { tokens: readonly number[] }>(
  items: Stream<T>,
  capacity?: number,
): AsyncIterable<T[]> {
  return grouped(items, Number.POSITIVE_INFINITY, ({ tokens }) => tokens.length, capacity);
}

/** Any number of sequences, in passes that keep nothing. */
export async function scoreInPasses(
  model: Model,
  sequences: readonly Sequence[],
  options: ScoreOptions,
): Promise<TokenLosses> {
  const rows = sum(sequences.map(({ tokens }) => tokens.length));
  if (rows > (options.capacity ?? ROWS_PER_PASS) && areCopies(sequences, options)) {
    return scoreCopiesInTurn(model, sequences, options);
  }
  const losses: TokenLosses = [];
  for await (const part of passesOf(sequences, options.capacity))
    losses.push(...(await score(model, part, options)));
  return losses;
}

/** Under the adapter that the run started from, or else the base alone. */
export function referenceLosses(
  { model, adapters, reference }: Pick<Ensemble, "model" | "adapters" | "reference">,
  sequences: readonly Sequence[],
  capacity?: number,
): Promise<TokenLosses> {
  const routed = sequences.map((sequence) => ({ ...sequence, adapter: reference ? 0 : null }));
  // Files are looked up as for the hypotheses' passes, so that both take one entry of the cache.
  const lookUp: Model["lookUp"] = (segments) =>
    model.lookUp(segments, reference?.changed ? reference : adapters);
  return scoreInPasses({ ...model, lookUp }, routed, { adapters: reference, capacity });
}

/** One result for each example, in order. An absent example has no tokens and no loss. */
export async function* exampleLosses(
  model: Model,
  adapters: Adapters | undefined,
  examples: AsyncIterable<TokenizedExample | undefined>,
  capacity?: number,
): AsyncGenerator<ExampleLoss> {
  const routes = adapters ? range(adapters.count) : [null];
  const rowsOf = (example?: TokenizedExample): number =>
    routes.length * (example?.tokens.length ?? 0);
  for await (const group of grouped(examples, Number.POSITIVE_INFINITY, rowsOf, capacity)) {
    const sequences = group.flatMap((example) =>
      example ? routes.map((adapter) => ({ ...example, adapter })) : [],
    );
    const losses = await scoreInPasses(model, sequences, { adapters, capacity });
    for (const example of group) {
      const nll = example ? losses.splice(0, routes.length).map(sum) : routes.map(() => 0);
      yield { tokens: example?.supervised.length ?? 0, nll };
    }
  }
}

export class LossTally {
  private examples = 0;
  private tokens = 0;
  private best = 0;
  private mixture = 0;
  private totals: number[] = [];
  private wins: number[] = [];

  add({ tokens, nll }: ExampleLoss): void {
    if (tokens === 0) return;
    const best = Math.min(...nll);
    const winners = nll.filter((loss) => loss === best).length;
    this.examples++;
    this.tokens += tokens;
    this.best += best;
    this.mixture += best - Math.log(sum(nll.map((loss) => Math.exp(best - loss))) / nll.length);
    this.totals = nll.map((loss, k) => (this.totals[k] ?? 0) + loss);
    this.wins = nll.map((loss, k) => (this.wins[k] ?? 0) + (loss === best ? 1 / winners : 0));
  }

  /** Nothing, if no example had tokens. */
  summary(): LossSummary | undefined {
    const { examples, tokens } = this;
    if (examples === 0) return undefined;
    return {
      examples,
      tokens,
      eval_loss: this.best / tokens,
      eval_mixture_loss: this.mixture / tokens,
      eval_hyp_loss: this.totals.map((total) => total / tokens),
      eval_hyp_wins: this.wins,
    };
  }
}
