import type { SettledRecipe } from "../recipe/recipe.ts";

type Schedule = Pick<
  SettledRecipe,
  "learning_rate" | "lr_scheduler_type" | "warmup_steps" | "warmup_ratio"
>;

/** The rate of the update that follows `step` finished ones. As in transformers, a warm-up starts at 0. */
export function learningRateAt(schedule: Schedule, step: number, totalSteps: number): number {
  const { learning_rate: peak, lr_scheduler_type: shape } = schedule;
  const warmup = schedule.warmup_steps || Math.ceil(schedule.warmup_ratio * totalSteps);
  if (step < warmup) return (peak * step) / warmup;
  const progress = (step - warmup) / Math.max(1, totalSteps - warmup);
  if (shape === "linear") return peak * (1 - progress);
  if (shape === "cosine") return (peak * (1 + Math.cos(Math.PI * progress))) / 2;
  return peak;
}
