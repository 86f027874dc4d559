import type { Dataset } from "../../data/dataset.ts";
import { ChoraleError } from "../../errors.ts";

const MOST_LABELS = 1000;

/** Whole numbers come in their order, so that label 10 has id 10; other names by code unit. */
export async function labelsOf(dataset: Dataset): Promise<string[]> {
  const { name } = dataset.manifest;
  const found = new Set<string>();
  for await (const { example } of dataset.rows()) {
    if ("label" in example && found.add(example.label).size > MOST_LABELS) {
      throw new ChoraleError(
        `${name} has over ${MOST_LABELS} different labels. Choose the column that holds the classes, or the task sft.`,
      );
    }
  }
  if (found.size < 2) {
    throw new ChoraleError(
      `${name} has ${found.size === 0 ? "no labels" : "only one label"}, and a classifier needs two or more. Choose its text and label columns.`,
    );
  }
  const labels = [...found].sort();
  return labels.every((label) => /^\d+$/.test(label))
    ? labels.sort((a, b) => Number(a) - Number(b))
    : labels;
}
