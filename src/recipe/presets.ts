import type { Recipe, RecipeKey } from "./recipe.ts";

export interface Preset {
  name: string;
  help: string;
  recipe: Partial<Recipe>;
}

export const PRESETS: readonly Preset[] = [
  {
    name: "Quick look",
    help: "30 steps, to see that it works.",
    recipe: { max_steps: 30, eval_steps: 0 },
  },
  { name: "Balanced", help: "The defaults, which suit most data.", recipe: {} },
  {
    name: "Thorough",
    help: "Up to five passes, with dropout. It stops when it no longer improves.",
    recipe: {
      lora_dropout: 0.05,
      lr_scheduler_type: "cosine",
      num_train_epochs: 5,
      eval_steps: 25,
      early_stopping_patience: 3,
    },
  },
  {
    name: "Low memory",
    help: "Slower, for a large model on a small GPU.",
    recipe: { gradient_checkpointing: true, max_tokens_per_pass: 256, optim: "adamw_8bit" },
  },
];

/** A preset decides these, and leaves the other settings as they are. */
export const PRESET_KEYS = PRESETS.flatMap(({ recipe }) => Object.keys(recipe) as RecipeKey[]);

/** One hypothesis of one example at a time. A run can change to this and still resume. */
export const LEANEST = { gradient_checkpointing: true, max_tokens_per_pass: 1 } as const;
