/**
 * The life of a stored run. Its status changes only through `nextRecord`.
 *
 *   queued → preparing → loading → training ⇄ paused
 *
 * From any of these it ends as finished, stopped or failed, or its tab goes and leaves it as it
 * is. From there it can be queued again.
 */
import type { Recipe } from "../recipe/recipe.ts";
import type { RunRecord } from "./record.ts";

export type RunStatus = RunRecord["status"];

/** `step` is that of the newest checkpoint. */
export type RunMove =
  | { type: "resume"; change?: Partial<Recipe> }
  | { type: "extend"; step: number; steps: number; change?: Partial<Recipe> }
  /** At a new visit. `crashed` says that its tab went without a word. */
  | { type: "recover"; crashed: boolean }
  | { type: "prepare" | "load" | "train" | "pause" }
  | { type: "finish"; step: number }
  /** Another tab is about to resume it. */
  | { type: "hand over" }
  | { type: "stop"; step: number }
  | { type: "fail"; step: number; failure: NonNullable<RunRecord["failure"]> };

/** Without a new checkpoint in between, a further try would only fail again. */
export const MOST_RESTARTS = 2;

const MOVING: readonly RunStatus[] = ["queued", "preparing", "loading", "training"];
const UNDER_WAY: readonly RunStatus[] = [...MOVING, "paused"];
const UNFINISHED: readonly RunStatus[] = [...UNDER_WAY, "stopped", "failed"];

/** The statuses from which each move may be made. */
const SOURCES: Record<RunMove["type"], readonly RunStatus[]> = {
  resume: UNFINISHED,
  extend: ["finished", "stopped"],
  recover: MOVING,
  // After a lost device, it begins again from wherever it was.
  prepare: UNDER_WAY,
  load: ["preparing"],
  train: ["loading", "paused"],
  pause: ["training"],
  finish: ["training"],
  "hand over": UNDER_WAY,
  stop: UNDER_WAY,
  fail: UNDER_WAY,
};

export const hasEnded = ({ status }: Pick<RunRecord, "status">): boolean =>
  !UNDER_WAY.includes(status);

/** Nothing if the move does not apply, as when it comes from a view that is out of date. */
export function nextRecord(record: RunRecord, move: RunMove): RunRecord | undefined {
  const change = SOURCES[move.type].includes(record.status) && changeBy(move, record);
  return change ? { ...record, ...change } : undefined;
}

const QUEUED: Partial<RunRecord> = { status: "queued", failure: undefined, restarts: 0 };

function changeBy(move: RunMove, record: RunRecord): Partial<RunRecord> | undefined {
  const { status, recipe, plan, warnings, restarts, before } = record;
  switch (move.type) {
    case "resume":
      return { ...QUEUED, warnings: [], recipe: { ...recipe, ...move.change } };
    case "extend": {
      const { step, steps, change } = move;
      const stoppedEarly = status === "finished" && step < (plan?.totalSteps ?? 0);
      const patience = stoppedEarly && { early_stopping_patience: 0 };
      return {
        ...QUEUED,
        warnings: [],
        recipe: { ...recipe, ...change, ...patience, max_steps: step + steps },
        before: { step, status, recipe, plan, warnings },
        finishedStep: status === "finished" ? step : record.finishedStep,
      };
    }
    case "recover":
      if (status === "queued" || !move.crashed) return { status: "queued" };
      // The likely cause of a crash while loading is a model that is too large.
      if (status === "loading" || restarts >= MOST_RESTARTS) return undefined;
      return { status: "queued", restarts: restarts + 1 };
    case "prepare":
      return { status: "preparing" };
    case "load":
      return { status: "loading" };
    case "train":
      return { status: "training" };
    case "pause":
      return { status: "paused" };
    case "finish":
      return { status: "finished", before: undefined, finishedStep: move.step };
    case "hand over":
      return { status: "stopped" };
    case "stop":
    case "fail": {
      const failure = move.type === "fail" ? move.failure : undefined;
      if (!before || move.step > before.step)
        return { status: failure ? "failed" : "stopped", failure, before: undefined };
      const { step, ...stood } = before;
      const extraSteps = recipe.max_steps - step;
      return { ...stood, before: undefined, failure: failure && { ...failure, extraSteps } };
    }
  }
}
