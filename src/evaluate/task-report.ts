/** The part of an evaluation that belongs to dpo, grpo or classification. */
import { usableExamples } from "../data/batches.ts";
import { describeProblem } from "../data/entry.ts";
import type { Ensemble } from "../decode/generate.ts";
import { ChoraleError } from "../errors.ts";
import type { ExampleLoss } from "../tasks/losses.ts";
import type { Evaluation, Report } from "./report.ts";
import type { Rows } from "./row-losses.ts";
import { TaskMeasure } from "./task-measure.ts";

type Job = Pick<Evaluation, "recipe" | "signal" | "onProgress" | "onWarning"> & {
  onExample?(loss: ExampleLoss): Promise<void>;
};

export async function taskReport(ensemble: Ensemble, data: Rows, job: Job): Promise<Report> {
  const { recipe, signal, onProgress, onWarning, onExample } = job;
  const measure = new TaskMeasure(ensemble, recipe);
  const examples = usableExamples(data.rows(), ensemble.tokenizer, recipe, (problem) =>
    onWarning?.(describeProblem(problem)),
  );
  let done = 0;
  for await (const loss of measure.take(examples)) {
    signal?.throwIfAborted();
    onProgress?.("Scoring", ++done / data.count);
    await onExample?.(loss);
  }
  const unknown = [...measure.unknownLabels];
  if (unknown.length > 0) {
    onWarning?.(
      `Left out: the examples of ${unknown.length} labels that the classifier lacks, such as "${unknown[0]}".`,
    );
  }
  const summary = measure.summary();
  if (!summary) {
    throw new ChoraleError(
      `No row suits the task ${recipe.task}. The warnings say why; use data like the run's.`,
    );
  }
  if (!Number.isFinite(summary.eval_loss)) {
    throw new ChoraleError("The loss is not finite. Check the model's and the adapters' weights.");
  }
  const { eval_loss, eval_accuracy = 0, eval_macro_f1 = 0, eval_reward_accuracy = 0 } = summary;
  const scores = {
    sft: { loss: eval_loss },
    dpo: {
      dpo_loss: eval_loss,
      reward_margin: summary.eval_reward_margin,
      reward_accuracy: 100 * eval_reward_accuracy,
    },
    grpo: { reward: summary.eval_reward },
    classification: {
      loss: eval_loss,
      accuracy: 100 * eval_accuracy,
      macro_f1: 100 * eval_macro_f1,
    },
  }[recipe.task];
  const column = ensemble.adapters ? "lora0" : "base";
  return { ...summary, scores: { [column]: scores }, confusion: measure.confusion };
}
