import type { Phase } from "../stores/runs.ts";

export const PHASE_NAMES: Record<Phase, string> = {
  queued: "Queued",
  preparing: "Getting ready",
  loading: "Loading the model",
  training: "Training",
  pausing: "Pausing",
  paused: "Paused",
  stopping: "Stopping",
  finished: "Finished",
  stopped: "Stopped",
  failed: "Failed",
  interrupted: "Interrupted",
  elsewhere: "In another tab",
};
