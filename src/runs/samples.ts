import type { Recipe } from "../train/recipe.ts";

export interface Sample {
  file: string;
  title: string;
  /** What the data's shape cannot suggest. */
  recipe?: Partial<Recipe>;
}

/** A generated sample for each task but sft. The starter can learn each. */
export const TASK_SAMPLES = {
  dpo: { file: "tell-not-ask.jsonl", title: "preferences" },
  grpo: {
    file: "story-prompts.jsonl",
    title: "rewards",
    recipe: {
      reward_funcs: ["regex", "length"],
      reward_pattern: "\\b([Kk]ing|[Qq]ueen)\\b",
      reward_length: 12,
      max_completion_length: 16,
    },
  },
  classification: { file: "four-topics.jsonl", title: "labels" },
} satisfies Record<string, Sample>;
