import type { Ensemble } from "../../decode/generate.ts";
import type { Objective } from "../objective.ts";
import type { RunPlan } from "../plan.ts";
import type { Task } from "../tasks.ts";
import { classification } from "./classification.ts";
import { dpo } from "./dpo.ts";
import { grpo } from "./grpo.ts";
import { winnerTakesAll } from "./winner-takes-all.ts";

export const OBJECTIVES: Record<Task, (ensemble: Ensemble, plan: RunPlan) => Objective> = {
  sft: (_, { recipe, exemplars }) => winnerTakesAll(recipe, exemplars),
  dpo,
  grpo,
  classification,
};
