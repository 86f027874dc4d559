import { scoreSet } from "../src/evaluate/answer-sets.ts";
import { qualityDiversityPlot, type Series } from "../src/evaluate/plot.ts";
import { mean, sum } from "../src/numbers.ts";
import { ARMS, type ArmResult, type Input } from "./comparison.ts";
import { publish, table } from "./results.ts";

/** One arm under one seed. */
export interface Trial extends ArmResult {
  arm: string;
  test: Input[];
}

/** The mean, and for several seeds their standard deviation. */
function summarized(values: number[], digits: number): string {
  const centre = mean(values);
  if (values.length === 1) return centre.toFixed(digits);
  const variance = sum(values.map((value) => (value - centre) ** 2)) / (values.length - 1);
  return `${centre.toFixed(digits)} ± ${Math.sqrt(variance).toFixed(digits)}`;
}

export async function publishComparison(name: string, trials: Trial[]): Promise<void> {
  const losses = [["Nats per token", "Mixture loss", "Best of K", "Largest share of wins"]];
  const answers = [["Three answers from", "Oracle BLEU ↑", "mBLEU-4 ↓", "Div-2 ↑"]];
  const series: Series[] = [];
  for (const [arm, { recipe, decodings }] of Object.entries(ARMS)) {
    const own = trials.filter((trial) => trial.arm === arm);
    const label = `K = ${recipe.num_hyps}, r = ${recipe.r}`;
    const across = <T>(seeds: T[], digits: number, figure: (seed: T) => number): string =>
      summarized(seeds.map(figure), digits);
    losses.push([
      label,
      across(own, 3, ({ loss }) => loss.eval_mixture_loss),
      across(own, 3, ({ loss }) => loss.eval_loss),
      across(own, 2, ({ loss }) => Math.max(...loss.eval_hyp_wins) / loss.examples),
    ]);
    for (const method of Object.keys(decodings)) {
      const sets = await Promise.all(
        own.map((trial) => {
          const references = trial.test.map((input) => input.references);
          return scoreSet(`${label}, ${method}`, trial.answers[method], references);
        }),
      );
      answers.push([
        sets[0].name,
        across(sets, 1, ({ oracle }) => oracle.bleu),
        across(sets, 1, ({ mbleu4 }) => mbleu4),
        across(sets, 2, ({ div2 }) => div2),
      ]);
      series.push({ name: sets[0].name, points: sets.map((set) => [set.mbleu4, set.oracle.bleu]) });
    }
  }
  publish(name, [table(losses), table(answers)], {
    svg: qualityDiversityPlot(series),
    alt: "Oracle BLEU against mBLEU-4, with a mark for each seed",
  });
}
