import { proxy } from "comlink";
import { create } from "zustand";
import { messageOf } from "../../errors.ts";
import { type EvaluationLine, isEvaluation, type TrainingLine } from "../../train/metrics.ts";
import { Pace } from "../../train/pace.ts";
import { download } from "../download.ts";
import { engine } from "../engine/client.ts";
import type { RunEvent, RunRequest } from "../engine/run.ts";
import type { Samples } from "../engine/samples.ts";

export type Phase =
  "running" | "pausing" | "paused" | "stopping" | "finished" | "stopped" | "failed";

export interface RunState {
  phase: Phase;
  modelName: string;
  datasetName: string;
  hypotheses: number;
  /** What is happening now, when it is not a training step. */
  activity?: { text: string; fraction?: number };
  step: number;
  plan?: { totalSteps: number; training: number; heldOut: number; details: string[] };
  speed?: { tokensPerSecond: number; secondsLeft: number };
  training: TrainingLine[];
  evaluations: EvaluationLine[];
  warnings: string[];
  error?: string;
  savedStep?: number;
  downloadedStep?: number;
  /** The steps whose adapters can be tried. */
  checkpoints: number[];
  samples: Samples[];
  /** What the user calls each hypothesis. */
  names: string[];
}

export const useRun = create<{ run?: RunState }>(() => ({}));

export function hasEnded({ phase }: RunState): boolean {
  return phase === "finished" || phase === "stopped" || phase === "failed";
}

export function hasUnsavedWork(run: RunState | undefined): boolean {
  return !!run && (!hasEnded(run) || run.savedStep !== run.downloadedStep);
}

function update(change: (run: RunState) => Partial<RunState>): void {
  useRun.setState(({ run }) => ({ run: run && { ...run, ...change(run) } }));
}

export async function startRun(request: RunRequest, datasetName: string): Promise<void> {
  const { model, recipe } = request;
  useRun.setState({
    run: {
      phase: "running",
      modelName: model.kind === "hub" ? model.id : model.name,
      datasetName,
      hypotheses: recipe.num_hyps,
      activity: { text: "Starting" },
      step: 0,
      training: [],
      evaluations: [],
      warnings: [],
      checkpoints: [],
      samples: [],
      names: [],
    },
  });
  let pace = new Pace(0);

  function react(run: RunState, event: RunEvent): Partial<RunState> {
    switch (event.type) {
      case "preparing":
        return { activity: { text: event.activity, fraction: event.fraction } };
      case "planned":
        pace = new Pace(event.totalSteps);
        return { plan: event };
      case "evaluating":
        return { activity: { text: "Scoring the held-out examples", fraction: event.fraction } };
      case "step": {
        pace.add(event);
        const { tokensPerSecond, secondsLeft } = pace;
        return { step: event.step, activity: undefined, speed: { tokensPerSecond, secondsLeft } };
      }
      case "metrics":
        return isEvaluation(event.line)
          ? { evaluations: [...run.evaluations, event.line], activity: undefined }
          : { training: [...run.training, event.line] };
      case "warning":
        return { warnings: [...run.warnings, event.message] };
      case "saved":
        return { savedStep: event.step, checkpoints: event.checkpoints };
      case "samples":
        return { samples: [...run.samples, event], activity: undefined };
      case "paused":
        return run.phase === "pausing" ? { phase: "paused" } : {};
      case "ended":
        return { phase: event.outcome, error: event.error, activity: undefined };
    }
  }
  await engine.train(
    request,
    proxy((event: RunEvent) => update((run) => react(run, event))),
  );
}

export function pauseRun(): Promise<void> {
  update(() => ({ phase: "pausing" }));
  return engine.pause();
}

export function resumeRun(): Promise<void> {
  update(() => ({ phase: "running" }));
  return engine.resume();
}

export function stopRun(): Promise<void> {
  update(() => ({ phase: "stopping" }));
  return engine.stop();
}

export function leaveRun(): void {
  useRun.setState({ run: undefined });
}

export async function downloadRun(): Promise<void> {
  const { savedStep: step, names } = useRun.getState().run ?? {};
  try {
    const archive = await engine.zip(names);
    if (!archive) return;
    download(`chorale-adapters-step-${step}.zip`, archive);
    update(() => ({ downloadedStep: step }));
  } catch (error) {
    update(() => ({ error: messageOf(error) }));
  }
}
