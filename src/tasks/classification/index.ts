import { newClassifier, replacedHeadWarning } from "../../models/classifier.ts";
import type { Task } from "../task.ts";
import { classificationDescription } from "./description.ts";
import { hasSeveralLabels, labelsOf } from "./labels.ts";
import { measureLabels } from "./measure.ts";
import { labelObjective } from "./objective.ts";
import { tokenizeLabelled } from "./rows.ts";

export const classification: Task = {
  ...classificationDescription,
  defaults: { beta: 0, learningRateFactor: 1 },
  remedy: "Raise the learning rate",
  async settle({ problem_type }, dataset, start) {
    if (problem_type) return {};
    const several = start?.classifier?.isMultiLabel || (await hasSeveralLabels(dataset));
    return { problem_type: several ? "multi_label_classification" : "single_label_classification" };
  },
  sequencesPerExample: () => 1,
  tokenize: tokenizeLabelled,
  /** A head that the adapters bring is kept if it has every label of the data. */
  async prepare({ recipe, base, dataset, start }) {
    const labels = await labelsOf(dataset);
    const given = start?.classifier;
    const lacking = given && labels.find((label) => !given.labels.includes(label));
    const fits = given && lacking === undefined;
    const replaced = given
      ? `The adapter's head lacks the label "${lacking}", so a new head is trained.`
      : replacedHeadWarning(base);
    const head = fits ? given : newClassifier(base, labels, recipe.seed);
    return {
      classifier: { ...head, isMultiLabel: recipe.problem_type === "multi_label_classification" },
      warnings: replaced && !fits ? [replaced] : [],
      objective: labelObjective,
    };
  },
  measure: measureLabels,
  report: {
    scores: ({
      eval_loss,
      eval_accuracy = 0,
      eval_macro_f1 = 0,
      eval_micro_f1,
      eval_exact_match = 0,
    }) => ({
      loss: eval_loss,
      ...(eval_micro_f1 === undefined
        ? { accuracy: 100 * eval_accuracy }
        : { exact_match: 100 * eval_exact_match, micro_f1: 100 * eval_micro_f1 }),
      macro_f1: 100 * eval_macro_f1,
    }),
  },
};
