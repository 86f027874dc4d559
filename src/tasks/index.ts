import type { Ensemble } from "../decode/generate.ts";
import type { RunPlan } from "../train/plan.ts";
import { classification } from "./classification/objective.ts";
import type { Task } from "./descriptions.ts";
import { dpo } from "./dpo/objective.ts";
import { grpo } from "./grpo/objective.ts";
import type { Objective } from "./objective.ts";
import { winnerTakesAll } from "./sft/objective.ts";

export const OBJECTIVES: Record<Task, (ensemble: Ensemble, plan: RunPlan) => Objective> = {
  sft: (_, { recipe, exemplars }) => winnerTakesAll(recipe, exemplars),
  dpo,
  grpo,
  classification,
};
