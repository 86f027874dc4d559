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
    "The training objective. If it is not set, the columns of the data decide.",
  ),
  quantization: setting(
    z.enum(["auto", "nf4", "fp4", "int8", "none"]),
    "auto",
    "How the frozen base model is stored: in 4 bits, in 8 bits, or as it was saved. Auto is nf4, except for a family that loses too much in 4 bits.",
  ),
  double_quant: setting(
    z.boolean(),
    true,
    "Also quantize the scales of the 4-bit weights, to 8 bits.",
  ),
  r: setting(
    count.max(512),
    32,
    "The rank of each adapter. A higher rank can learn more, and takes more memory. The default is 8 for separate hypotheses and for tasks other than sft.",
  ),
  lora_alpha: setting(
    positive,
    64,
    "An adapter's output is scaled by alpha divided by the rank. The default gives a scale of 2; for separate hypotheses and for tasks other than sft, it is 16.",
  ),
  lora_dropout: setting(share, 0, "The dropout probability for an adapter's inputs."),
  target_modules: setting(
    z.union([z.literal("all-linear"), z.array(z.string().min(1)).min(1)]),
    "all-linear",
    "The layers that get adapters: all-linear, or names such as q_proj,v_proj.",
  ),
  use_rslora: setting(
    z.boolean(),
    false,
    "rsLoRA: scale by alpha divided by the square root of the rank.",
  ),
  use_dora: setting(
    z.boolean(),
    false,
    "DoRA: also learn the magnitude of each row of weights. It is slower, and often better at a low rank.",
  ),
  modules_to_save: setting(
    z.array(z.string().min(1)),
    [],
    "Modules to train in full as well as the adapters, such as embed_tokens,lm_head or norm.",
  ),
  trainable_token_indices: setting(
    z.array(z.int().nonnegative()),
    [],
    "The ids of tokens whose rows in the embedding and the output head are trained.",
  ),
  added_tokens: setting(
    z.array(z.string().min(1)),
    [],
    "New tokens to add to the tokenizer and train.",
  ),
  full_finetuning: setting(
    z.boolean(),
    false,
    "Train every weight instead of adapters. This allows only one hypothesis, and needs far more memory.",
  ),
  num_hyps: setting(
    count.max(MAX_HYPOTHESES),
    3,
    "The number of adapters (hypotheses) to train at once. One is ordinary QLoRA. Only sft allows more than one.",
  ),
  wta_training_mode: setting(
    z.enum(["balanced-wta", "wta", "relaxed-wta", "annealed-wta"]),
    "balanced-wta",
    "How the hypotheses compete. In balanced-wta they share most of their weights; in the other modes they are separate. A setting of another mode is an error, except in a whole recipe such as a run's recipe.json.",
  ),
  hypothesis_layers: automatic(
    count,
    "balanced-wta: the number of top layers in which the hypotheses differ. Auto: a fifth of the layers, rounded down, and at least one.",
  ),
  hypothesis_rank: automatic(
    count.max(512),
    "balanced-wta: how many of the r ranks each hypothesis has to itself in those layers. Auto: r/16, or r/12 if there is one such layer, rounded up.",
  ),
  wta_params_epsilon: setting(
    share,
    0.05,
    "relaxed-wta: the share of an example's loss that goes to the losing hypotheses.",
  ),
  wta_sample_losers: setting(
    z.boolean(),
    false,
    "relaxed-wta: train one random loser on half of the examples, at twice the weight. This is faster, and the same on average.",
  ),
  wta_params_ini_temp: setting(positive, 1, "annealed-wta: the initial temperature."),
  wta_params_fin_temp: setting(
    positive,
    0.001,
    "annealed-wta: the final temperature, below which only the winner is trained.",
  ),
  wta_params_decay_rate: automatic(
    positive.max(1),
    "annealed-wta: the factor that multiplies the temperature at each step or epoch. Auto: reach the final temperature at 80% of the run.",
  ),
  wta_params_schedule_mode: setting(
    z.enum(["global_step", "epoch_number"]),
    "global_step",
    "annealed-wta: whether the temperature falls at each step or at each epoch.",
  ),
  beta: automatic(
    z.number().nonnegative(),
    "dpo, kto and grpo: how strongly the model is kept close to the reference model. orpo: the weight of the odds ratio term. Auto: 0 for grpo, and 0.1 for the others.",
  ),
  loss_type: setting(
    z.enum(["sigmoid", "ipo", "hinge"]),
    "sigmoid",
    "dpo: the loss function. ipo aims for a fixed margin, and hinge stops at a margin of 1.",
  ),
  desirable_weight: setting(z.number().nonnegative(), 1, "kto: the weight of each good answer."),
  undesirable_weight: setting(z.number().nonnegative(), 1, "kto: the weight of each bad answer."),
  problem_type: automatic(
    z.enum(["single_label_classification", "multi_label_classification"]),
    "classification: whether a text has one label or any number. Auto: multi-label if any row has several labels.",
  ),
  num_generations: setting(
    z.int().min(2).max(32),
    8,
    "grpo: the number of answers to sample for each prompt.",
  ),
  max_completion_length: setting(
    count,
    128,
    "grpo: the maximum length of a sampled answer, in tokens.",
  ),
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
    "grpo: the column that holds the target answer. If empty, the example's own answer is the target.",
  ),
  reward_pattern: setting(z.string(), "", "grpo: the regular expression of the regex reward."),
  reward_length: setting(count, 32, "grpo: the number of tokens that the length reward aims for."),
  loss_normalization: automatic(
    z.enum(["token", "example"]),
    "Whether every token or every example has equal weight in the loss. Auto: example for separate hypotheses, and token otherwise.",
  ),
  learning_rate: automatic(
    z.number().nonnegative(),
    "The peak learning rate. Auto: 1 divided by the model's hidden size, at most 0.004. That is halved for separate hypotheses, orpo and classification, and divided by 8 for dpo, kto and grpo. full_finetuning divides the result by 10.",
  ),
  lr_scheduler_type: setting(
    z.enum(["linear", "cosine", "constant", "constant_with_warmup"]),
    "linear",
    "How the learning rate decays after the warm-up.",
  ),
  warmup_steps: automatic(
    steps,
    "The number of steps over which the learning rate rises from zero. Auto: 3 for separate hypotheses in a run of at least 40 steps, and 0 otherwise.",
  ),
  warmup_ratio: setting(
    z.number().min(0).max(1),
    0,
    "The length of the warm-up as a fraction of the run, used when warmup_steps is 0.",
  ),
  weight_decay: setting(z.number().nonnegative(), 0, "AdamW's weight decay."),
  max_grad_norm: setting(
    z.number().nonnegative(),
    1,
    "Gradients are clipped to this norm; 0 turns that off.",
  ),
  optim: setting(
    z.enum(["adamw_torch", "adamw_8bit", "paged_adamw_8bit"]),
    "adamw_torch",
    "The optimizer: AdamW with 32-bit or 8-bit state. The paged version keeps its state in main memory, to save a GPU's memory.",
  ),
  num_train_epochs: automatic(
    positive,
    "The number of epochs. Auto: 1 to 3, whichever comes closest to 100 steps.",
  ),
  max_steps: setting(
    z.int().min(-1),
    0,
    "Train for exactly this many steps instead of a number of epochs; 0 turns that off.",
  ),
  per_device_train_batch_size: setting(
    count,
    8,
    "The number of examples in a batch. For grpo, it is the number of prompts.",
  ),
  gradient_accumulation_steps: setting(
    count,
    1,
    "The number of batches whose gradients are added up for each step.",
  ),
  gradient_checkpointing: automatic(
    z.boolean(),
    "Save memory by recomputing layers in the backward pass. Auto: when a micro-batch needs over 512 MiB, recompute the layers that the device has no room for.",
  ),
  max_tokens_per_pass: automatic(
    count,
    "The size of a micro-batch in tokens, counting each token once for each hypothesis. Auto: as many as fit in 512 MiB.",
  ),
  max_length: setting(z.int().min(2), 1024, "Longer examples are truncated to this many tokens."),
  completion_only_loss: setting(
    z.boolean(),
    true,
    "Compute the loss on the answers only, not on the prompts.",
  ),
  chat_format: setting(
    z.enum(["template", "plain"]),
    "template",
    "Format chats with the model's chat template, or as plain text, which suits a model that is not instruction-tuned.",
  ),
  do_image_splitting: automatic(
    z.boolean(),
    "SmolVLM and Idefics3: also split each picture into tiles, which shows more detail and takes many more tokens. Auto: the model's own setting, if the tiles fit in max_length.",
  ),
  eval_fraction: automatic(
    share,
    "The fraction of the data to hold out as the validation set; 0 for none. Auto: a tenth, up to 200 examples.",
  ),
  eval_steps: automatic(
    steps,
    "The number of steps between evaluations; 0 evaluates only at the start and the end. Auto: a quarter of the run.",
  ),
  early_stopping_patience: setting(
    steps,
    0,
    "Stop after this many evaluations in a row without a new lowest loss; 0 turns that off.",
  ),
  save_steps: setting(steps, 50, "Save a checkpoint after this many steps; 0 turns that off."),
  save_seconds: setting(
    z.number().nonnegative(),
    60,
    "Save a checkpoint after this many seconds without one; 0 turns that off.",
  ),
  save_total_limit: setting(
    count,
    2,
    "The number of recent checkpoints to keep, in addition to the best one.",
  ),
  logging_steps: setting(
    count,
    1,
    "The number of steps that are averaged into each line of metrics.",
  ),
  seed: setting(
    z
      .int()
      .min(0)
      .max(2 ** 32 - 1),
    42,
    "The random seed for the validation split, the order of examples, the initial weights and dropout.",
  ),
});
