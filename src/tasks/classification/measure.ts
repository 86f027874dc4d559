import { labelText } from "../../data/example.ts";
import type { Ensemble } from "../../decode/generate.ts";
import { highest, logSoftmax } from "../../decode/scores.ts";
import { classifierOf } from "../../parameters/classifier.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import type { TaskMeasure } from "../task.ts";
import { accuracyOf, emptyConfusion, macroF1Of } from "./confusion.ts";
import { measureLabelSets } from "./label-sets.ts";
import { unknownLabelWarnings } from "./labels.ts";
import { withLogits } from "./predict.ts";

export function measureLabels(ensemble: Ensemble, _: Recipe, capacity?: number): TaskMeasure {
  const { labels, isMultiLabel } = classifierOf(ensemble.adapters);
  if (isMultiLabel) return measureLabelSets(ensemble, capacity);
  const confusion = emptyConfusion(labels);
  const unknown = new Set<string>();
  return {
    async *losses(examples) {
      for await (const [
        { labels: own = [], target = labelText(own), classId },
        logits,
      ] of withLogits(ensemble, examples, capacity)) {
        const id = labels.indexOf(labels.includes(target) ? target : String(classId));
        if (id < 0) unknown.add(target);
        if (id < 0 || !logits) continue;
        confusion.counts[id][highest(logits, 1)[0]]++;
        yield { tokens: 1, nll: [-logSoftmax(logits)[id]] };
      }
    },
    findings() {
      return {
        confusion,
        scores: { eval_accuracy: accuracyOf(confusion), eval_macro_f1: macroF1Of(confusion) },
        warnings: unknownLabelWarnings(unknown),
      };
    },
  };
}
