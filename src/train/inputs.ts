/** What each step trains on. */
import { grouped } from "../data/batches.ts";
import { describeProblem, type Problem } from "../data/entry.ts";
import { RowError } from "../data/example.ts";
import { Random } from "../random.ts";
import { tokenizeRow } from "../tasks/examples.ts";
import type { TaskExample } from "../tasks/task-example.ts";
import type { RunPlan } from "./plan.ts";
import type { Progress } from "./progress.ts";
import { learningRateAt } from "./schedule.ts";
import type { StepInput } from "./updates.ts";

export function isDue(every: number, step: number, { totalSteps }: RunPlan): boolean {
  return step === totalSteps || (every > 0 && step % every === 0);
}

/** The steps that follow `from`. The last step of an epoch may have fewer examples. */
export async function* stepInputs(
  plan: RunPlan,
  from: Pick<Progress, "step" | "epoch" | "rows">,
  onProblem: (problem: Problem) => void,
): AsyncGenerator<StepInput & { rowsRead: number }> {
  const { recipe, training, base, totalSteps, heldOut } = plan;
  const size = recipe.per_device_train_batch_size * recipe.gradient_accumulation_steps;

  async function* examplesOf(epoch: number): AsyncGenerator<[TaskExample, rowsRead: number]> {
    let rows = 0;
    for await (const row of training.rows(new Random(recipe.seed, "order", epoch))) {
      if (++rows <= from.rows && epoch === from.epoch) continue;
      const example = tokenizeRow(row, base.tokenizer, recipe);
      if (!(example instanceof RowError)) yield [example, rows];
      else if (epoch === 0) onProblem({ file: row.file, line: row.line, cause: example.message });
    }
  }

  let { step, epoch } = from;
  for (; step < totalSteps && (recipe.max_steps > 0 || epoch < recipe.num_train_epochs); epoch++) {
    for await (const group of grouped(examplesOf(epoch), size)) {
      yield {
        clock: { step, epoch },
        examples: group.map(([example]) => example),
        learningRate: learningRateAt(recipe, step, totalSteps),
        pausesAfter: heldOut.count > 0 && isDue(recipe.eval_steps, step + 1, plan),
        rowsRead: group[group.length - 1][1],
      };
      if (++step === totalSteps) return;
    }
  }
}

/** Counts rows that could not be used, and speaks up each time the count has grown tenfold. */
export class LeftOut {
  private count = 0;
  private reported = 0;
  private latest?: Problem;

  readonly add = (problem: Problem): void => {
    this.count++;
    this.latest = problem;
  };

  *report(side: string): Generator<{ type: "warning"; message: string }> {
    if (!this.latest || this.count < 10 * this.reported) return;
    this.reported = this.count;
    const example = describeProblem(this.latest);
    yield { type: "warning", message: `Left out: ${this.count} ${side} rows, such as ${example}.` };
  }
}
