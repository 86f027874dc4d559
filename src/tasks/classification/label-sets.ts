/** The measure of a classifier that gives a text any number of labels. */

import type { Ensemble } from "../../decode/generate.ts";
import { mean, sum } from "../../numbers.ts";
import { labelSetLoss } from "../../ops/binary-cross-entropy.ts";
import { classifierOf } from "../../parameters/classifier.ts";
import type { TaskMeasure } from "../task.ts";
import { f1Of, type LabelCounts } from "./label-counts.ts";
import { unknownLabelWarnings } from "./labels.ts";
import { isGiven, withLogits } from "./predict.ts";

export function measureLabelSets(ensemble: Ensemble, capacity?: number): TaskMeasure {
  const { labels } = classifierOf(ensemble.adapters);
  const counts: LabelCounts[] = labels.map((label) => ({ label, found: 0, missed: 0, wrong: 0 }));
  const unknown = new Set<string>();
  return {
    async *losses(examples) {
      for await (const [example, logits] of withLogits(ensemble, examples, capacity)) {
        const own = example.labels ?? [example.target ?? ""];
        const lacking = own.filter((label) => !labels.includes(label));
        for (const label of lacking) unknown.add(label);
        if (lacking.length > 0 || !logits) continue;
        const ids = own.map((label) => labels.indexOf(label));
        let isExact = true;
        for (const [id, logit] of logits.entries()) {
          const [isTrue, isPredicted] = [ids.includes(id), isGiven(logit)];
          if (isTrue) counts[id][isPredicted ? "found" : "missed"]++;
          else if (isPredicted) counts[id].wrong++;
          isExact &&= isTrue === isPredicted;
        }
        const figures = { eval_exact_match: Number(isExact) };
        yield { tokens: 1, nll: [labelSetLoss(logits, ids)], figures };
      }
    },
    findings() {
      const total = (key: "found" | "missed" | "wrong"): number =>
        sum(counts.map((each) => each[key]));
      const micro = f1Of({ found: total("found"), missed: total("missed"), wrong: total("wrong") });
      const each = counts.flatMap((own) => f1Of(own) ?? []);
      return {
        labelCounts: counts,
        scores: { eval_micro_f1: micro ?? 0, eval_macro_f1: each.length > 0 ? mean(each) : 0 },
        warnings: unknownLabelWarnings(unknown),
      };
    },
  };
}
