/** What the form, the run's page and the CLI say of each task. */
import { type Mapping, shapeOf } from "../data/shapes/mapping.ts";
import { DEFAULT_RECIPE } from "../recipe/recipe.ts";
import { TASK_NAMES, type TaskName } from "../recipe/task-names.ts";
import { classificationDescription } from "./classification/description.ts";
import { dpoDescription } from "./dpo/description.ts";
import { grpoDescription } from "./grpo/description.ts";
import { sftDescription } from "./sft/description.ts";
import type { Sample, TaskDescription } from "./task.ts";

const DESCRIPTIONS: Readonly<Record<TaskName, TaskDescription>> = {
  sft: sftDescription,
  dpo: dpoDescription,
  grpo: grpoDescription,
  classification: classificationDescription,
};

export const TASK_SAMPLES: Readonly<Record<string, Sample>> = Object.fromEntries(
  Object.entries(DESCRIPTIONS).flatMap(([name, { sample }]) => (sample ? [[name, sample]] : [])),
);

/** The task of a recipe, or of a part of one. */
export function taskNameOf({ task }: { task?: unknown }): TaskName {
  return TASK_NAMES.find((name) => name === task) ?? DEFAULT_RECIPE.task;
}

export function describeTask(recipe: { task?: unknown }): TaskDescription {
  return DESCRIPTIONS[taskNameOf(recipe)];
}

export function suggestTask({ mapping }: { mapping: Mapping }): TaskName {
  const shape = shapeOf(mapping);
  return TASK_NAMES.find((task) => DESCRIPTIONS[task].shape === shape) ?? DEFAULT_RECIPE.task;
}
