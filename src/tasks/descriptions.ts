/** What can be trained. The recipe, the form and the CLI all describe the tasks from here. */
import { type Mapping, type Shape, shapeOf } from "../data/shapes/mapping.ts";

export interface TaskFacts {
  title: string;
  summary: string;
  /** The shape of data that suggests it. */
  shape?: Shape;
  /** Why it takes one hypothesis, if it does. */
  alone?: string;
}

const FACTS = {
  sft: { title: "Learn answers", summary: "Supervised: write like the data." },
  dpo: {
    title: "Learn preferences",
    summary: "DPO: favour chosen answers over rejected ones.",
    shape: "preference",
    alone: "A pair already says which answer is better",
  },
  grpo: {
    title: "Learn from rewards",
    summary: "GRPO: try answers, and repeat what scores well.",
    shape: "prompts",
    alone: "All hypotheses would chase the same reward",
  },
  classification: {
    title: "Classify",
    summary: "Give each text one of the data's labels.",
    shape: "label",
    alone: "A text has one right label",
  },
} satisfies Record<string, TaskFacts>;

export type Task = keyof typeof FACTS;
export const TASKS: Readonly<Record<Task, TaskFacts>> = FACTS;
export const TASK_NAMES = Object.keys(TASKS) as Task[];

export function suggestTask({ mapping }: { mapping: Mapping }): Task {
  return TASK_NAMES.find((task) => TASKS[task].shape === shapeOf(mapping)) ?? "sft";
}
