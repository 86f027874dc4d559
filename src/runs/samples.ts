import type { Recipe } from "../recipe/recipe.ts";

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
      learning_rate: 0.005,
      per_device_train_batch_size: 4,
      num_train_epochs: 2,
    },
  },
  classification: { file: "four-topics.jsonl", title: "labels" },
} satisfies Record<string, Sample>;
