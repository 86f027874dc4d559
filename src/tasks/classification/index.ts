import { newClassifier } from "../../models/classifier.ts";
import type { Task } from "../task.ts";
import { classificationDescription } from "./description.ts";
import { labelsOf } from "./labels.ts";
import { measureLabels } from "./measure.ts";
import { labelObjective } from "./objective.ts";
import { tokenizeLabelled } from "./rows.ts";

export const classification: Task = {
  ...classificationDescription,
  defaults: { beta: 0, learningRateFactor: 1 },
  trainsInPython: true,
  remedy: "Raise the learning rate",
  sequencesPerExample: () => 1,
  tokenize: tokenizeLabelled,
  /** A head that the adapters bring is kept if it has every label of the data. */
  async prepare({ recipe, base, dataset, start }) {
    const labels = await labelsOf(dataset);
    const given = start?.classifier;
    const lacking = given && labels.find((label) => !given.labels.includes(label));
    const fits = given && lacking === undefined;
    const replaced = `The adapter's head lacks the label "${lacking}", so a new head is trained.`;
    return {
      classifier: fits ? given : newClassifier(base, labels, recipe.seed),
      warnings: given && !fits ? [replaced] : [],
      objective: labelObjective,
    };
  },
  measure: measureLabels,
  report: {
    scores: ({ eval_loss, eval_accuracy = 0, eval_macro_f1 = 0 }) => ({
      loss: eval_loss,
      accuracy: 100 * eval_accuracy,
      macro_f1: 100 * eval_macro_f1,
    }),
  },
};
