/**
 * The recipe: every setting of a run, in one flat object with the Python ecosystem's names. The
 * form, the CLI's flags and recipe.json all come from this schema. `null` means "choose for me".
 */

import { z } from "zod";
import { TASK_NAMES } from "./task-names.ts";

export const MAX_HYPOTHESES = 8;
export const REWARD_NAMES = ["exact_match", "numeric_match", "regex", "json", "length"] as const;
export type RewardName = (typeof REWARD_NAMES)[number];
/** In `reward_funcs`, it keeps the place of a function that a program gave the library. */
export const FUNCTION_REWARD = "function";

const positive = z.number().positive();
const count = z.int().positive();
const steps = z.int().nonnegative();
const share = z.number().min(0).lt(1);

function setting<T extends z.ZodType>(
  schema: T,
  fallback: z.util.NoUndefined<z.output<T>>,
  help: string,
) {
  return schema.default(fallback).describe(help);
}

function automatic<T extends z.ZodType>(schema: T, help: string) {
  return schema.nullable().default(null).describe(help);
}

export const recipeSchema = z.object({
  task: setting(
    z.enum(TASK_NAMES),
    "sft",
    "What is learned: answers, preferences, rewards or labels. Left out, the shape of the data decides.",
  ),
  quantization: setting(
    z.enum(["auto", "nf4", "fp4", "int8", "none"]),
    "auto",
    "How the frozen model is held: in 4 bits, in 8, or as it was saved. Auto is nf4, except for a family that 4 bits do not suit.",
  ),
  double_quant: setting(z.boolean(), true, "Store the 4-bit blocks' scales in 8 bits."),
  r: setting(
    count.max(512),
    32,
    "Rank of each adapter. Higher can learn more and takes more memory. Outside sft with balanced-wta, the default is 8.",
  ),
  lora_alpha: setting(
    positive,
    64,
    "An adapter's output is scaled by alpha over rank. Left out, it gives a scale of 2; outside sft with balanced-wta, it is 16.",
  ),
  lora_dropout: setting(share, 0, "Share of an adapter's inputs dropped in training."),
  target_modules: setting(
    z.union([z.literal("all-linear"), z.array(z.string().min(1)).min(1)]),
    "all-linear",
    "Layers that get adapters: all-linear, or names such as q_proj,v_proj.",
  ),
  use_rslora: setting(z.boolean(), false, "Scale by alpha over the square root of the rank."),
  use_dora: setting(
    z.boolean(),
    false,
    "DoRA: also learn the length of each row of weights. Slower, and often better at a low rank.",
  ),
  modules_to_save: setting(
    z.array(z.string().min(1)),
    [],
    "Modules that are trained whole beside the adapters, such as embed_tokens,lm_head or norm.",
  ),
  trainable_token_indices: setting(
    z.array(z.int().nonnegative()),
    [],
    "The ids of tokens whose rows of the embedding and the head are trained.",
  ),
  added_tokens: setting(
    z.array(z.string().min(1)),
    [],
    "Tokens of your own, which are added to the tokenizer and trained.",
  ),
  full_finetuning: setting(
    z.boolean(),
    false,
    "Train every weight in place of adapters. It takes one hypothesis, and far more memory.",
  ),
  num_hyps: setting(
    count.max(MAX_HYPOTHESES),
    3,
    "How many adapters train at once. One is ordinary QLoRA. Every task but sft takes one.",
  ),
  wta_training_mode: setting(
    z.enum(["balanced-wta", "wta", "relaxed-wta", "annealed-wta"]),
    "balanced-wta",
    "How the hypotheses compete. balanced-wta shares most of their weights; the others keep them separate. Left out beside a setting of one of those, it is relaxed-wta.",
  ),
  hypothesis_layers: automatic(
    count,
    "balanced-wta: the top layers in which the hypotheses differ. Auto: a fifth of them, rounded down, and one at least.",
  ),
  hypothesis_rank: automatic(
    count.max(512),
    "balanced-wta: how many of the r ranks are each hypothesis's own there. Auto: a sixteenth of r, or a twelfth if that is one layer, rounded up.",
  ),
  wta_params_epsilon: setting(share, 0.05, "relaxed-wta: the share that goes to the losers."),
  wta_sample_losers: setting(
    z.boolean(),
    false,
    "relaxed-wta: teach one loser on half of the examples, twice as hard. Faster, and the same on average.",
  ),
  wta_params_ini_temp: setting(positive, 1, "annealed-wta: the first temperature."),
  wta_params_fin_temp: setting(
    positive,
    0.001,
    "annealed-wta: below this temperature the winner takes all.",
  ),
  wta_params_decay_rate: automatic(
    positive.max(1),
    "annealed-wta: the temperature's factor each step or epoch. Auto: reach the last temperature at 80% of the run.",
  ),
  wta_params_schedule_mode: setting(
    z.enum(["global_step", "epoch_number"]),
    "global_step",
    "annealed-wta: cool once a step, or once an epoch.",
  ),
  beta: automatic(
    z.number().nonnegative(),
    "dpo, kto and grpo: how strongly the model is held to its reference. orpo: the weight of the odds ratio. Auto: 0.1 for dpo, kto and orpo, else 0.",
  ),
  loss_type: setting(
    z.enum(["sigmoid", "ipo", "hinge"]),
    "sigmoid",
    "dpo: the loss of a pair. ipo aims at a fixed margin, and hinge stops at one.",
  ),
  desirable_weight: setting(z.number().nonnegative(), 1, "kto: the weight of each good answer."),
  undesirable_weight: setting(z.number().nonnegative(), 1, "kto: the weight of each bad answer."),
  problem_type: automatic(
    z.enum(["single_label_classification", "multi_label_classification"]),
    "classification: whether a text has one label, or any number. Auto: any number, if some row has several.",
  ),
  num_generations: setting(z.int().min(2).max(32), 8, "grpo: answers sampled for each prompt."),
  max_completion_length: setting(count, 128, "grpo: a sampled answer ends after this many tokens."),
  reward_funcs: setting(
    z.array(z.enum([...REWARD_NAMES, FUNCTION_REWARD])).min(1),
    ["exact_match"],
    `grpo: the rewards, each from 0 to 1. Any of ${REWARD_NAMES.join(", ")}.`,
  ),
  reward_weights: automatic(
    z.array(z.number()),
    "grpo: a weight for each reward. Auto: 1 for each.",
  ),
  reward_column: setting(
    z.string(),
    "",
    "grpo: the column that answers are matched with. Empty: the example's own answer.",
  ),
  reward_pattern: setting(z.string(), "", "grpo: the regular expression of the regex reward."),
  reward_length: setting(count, 32, "grpo: the number of tokens that the length reward aims at."),
  loss_normalization: automatic(
    z.enum(["token", "example"]),
    "Weigh every token alike, or every example. Auto: example for separate hypotheses, else token.",
  ),
  learning_rate: automatic(
    z.number().nonnegative(),
    "Size of the updates. Auto: 1 over the model's hidden size, at most 0.004. Outside sft with balanced-wta it is half of that, and an eighth for dpo, kto and grpo. With full_finetuning it is a tenth of that.",
  ),
  lr_scheduler_type: setting(
    z.enum(["linear", "cosine", "constant", "constant_with_warmup"]),
    "linear",
    "How the learning rate falls after the warm-up.",
  ),
  warmup_steps: automatic(
    steps,
    "Steps over which the learning rate rises from zero. Auto: 3 for separate hypotheses and 40 steps or more, else 0.",
  ),
  warmup_ratio: setting(
    z.number().min(0).max(1),
    0,
    "The warm-up as a share of the run, when warmup_steps is 0.",
  ),
  weight_decay: setting(z.number().nonnegative(), 0, "AdamW's weight decay."),
  max_grad_norm: setting(
    z.number().nonnegative(),
    1,
    "Gradients are clipped to this norm; 0 turns that off.",
  ),
  optim: setting(
    z.enum(["adamw_torch", "adamw", "adamw_8bit", "paged_adamw_8bit"]),
    "adamw_torch",
    "AdamW, with its state in 32 bits or in 8. Paged, the state rests in main memory and visits the GPU a page at a time.",
  ),
  num_train_epochs: automatic(
    positive,
    "Passes over the data. Auto: 1 to 3, whichever is nearest to 100 steps.",
  ),
  max_steps: setting(
    z.int().min(-1),
    0,
    "Take exactly this many steps, whatever the epochs; 0 for no limit.",
  ),
  per_device_train_batch_size: setting(
    count,
    8,
    "Examples in a batch. For grpo these are prompts.",
  ),
  gradient_accumulation_steps: setting(count, 1, "Batches in each update."),
  gradient_checkpointing: automatic(
    z.boolean(),
    "Save memory by computing layers twice. Auto: past 512 MiB a pass, the layers that the GPU has no room for.",
  ),
  max_tokens_per_pass: automatic(
    count,
    "Tokens that go through the model at once, counted for each hypothesis. Auto: as many as fit in 512 MiB.",
  ),
  max_length: setting(z.int().min(2), 1024, "Longer examples are cut to this many tokens."),
  completion_only_loss: setting(z.boolean(), true, "Learn from the answers only, not the prompts."),
  chat_format: setting(
    z.enum(["template", "plain"]),
    "template",
    "Write chats with the model's own template, or as plain text, which suits a base model.",
  ),
  do_image_splitting: automatic(
    z.boolean(),
    "For SmolVLM and Idefics3: read each picture in tiles as well, which sees more detail and takes many more tokens. Auto: as the model does, if the tiles fit in max_length.",
  ),
  eval_fraction: automatic(
    share,
    "Share of the data held out; 0 for none. Auto: a tenth, up to 200 examples.",
  ),
  eval_steps: automatic(
    steps,
    "Steps between evaluations; 0 for only the first and last. Auto: a quarter of the run.",
  ),
  early_stopping_patience: setting(
    steps,
    0,
    "Stop after this many evaluations in a row without a new best; 0 for never.",
  ),
  save_steps: setting(steps, 50, "Steps between checkpoints; 0 for none by steps."),
  save_seconds: setting(
    z.number().nonnegative(),
    60,
    "The longest time without a checkpoint; 0 for none by time.",
  ),
  save_total_limit: setting(
    count,
    2,
    "How many of the latest checkpoints are kept, beside the best.",
  ),
  logging_steps: setting(count, 1, "Steps averaged into each line of metrics."),
  seed: setting(
    z
      .int()
      .min(0)
      .max(2 ** 32 - 1),
    42,
    "Fixes the split, the order, the first weights and dropout.",
  ),
});
