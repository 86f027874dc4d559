/** The stored runs, and the one that is training. The worker has the truth; this follows it. */
import { proxy, type Remote } from "comlink";
import { create } from "zustand";
import { messageOf } from "../../errors.ts";
import { hasEnded } from "../../runs/run-states.ts";
import type { RunEvent } from "../../service/host.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { type Curves, type MetricsLine, splitMetrics } from "../../train/metrics.ts";
import { Pace } from "../../train/pace.ts";
import { engine } from "../engine/client.ts";
import type { Runs } from "../engine/runs.ts";

export type Phase =
  | ListedRun["status"]
  | "pausing"
  | "stopping"
  /** Its tab was closed, or crashed. */
  | "interrupted"
  | "elsewhere";

/** What this tab has seen of the run that it trained last, which goes past its last checkpoint. */
export interface Live {
  id: string;
  /** What is happening now, when it is not a training step. */
  activity?: { text: string; fraction?: number };
  begun?: Curves & { step: number };
  speed?: { tokensPerSecond: number; secondsLeft: number };
}

interface RunsState {
  /** Why some runs cannot be opened. */
  refused: string[];
  /** Why some work is only in memory. */
  unsaved?: string;
  /** Absent until storage has been read. */
  runs?: ListedRun[];
  live?: Live;
  /** What the user has asked of a run, until it has happened. */
  asked?: { id: string; phase: "pausing" | "stopping" };
  /** The run that the playground and evaluation use. */
  openId?: string;
  error?: string;
  notice?: string;
}

/** A fast GPU takes many steps in this time, and the charts need not follow each. */
const REDRAW_MS = 200;

export const useRuns = create<RunsState>(() => ({ refused: [] }));

export const runService = (): Remote<Runs> => connected().runs as unknown as Remote<Runs>;

export function phaseOf({ id, status, holder }: ListedRun, asked?: RunsState["asked"]): Phase {
  if (hasEnded({ status })) return status;
  if (holder === "another tab") return "elsewhere";
  if (!holder) return status === "paused" ? "paused" : "interrupted";
  return asked?.id === id && !(asked.phase === "pausing" && status === "paused")
    ? asked.phase
    : status;
}

/** Whether this tab is training it, holds it paused, or has it in its queue. */
export function isUnderWay(run: ListedRun): boolean {
  return run.holder === "this tab" && !hasEnded(run);
}

/** Shows a failure instead of throwing it. */
export async function attempt<T>(work: () => Promise<T>): Promise<T | undefined> {
  useRuns.setState({ error: undefined, notice: undefined });
  try {
    return await work();
  } catch (error) {
    useRuns.setState({ error: messageOf(error) });
    return undefined;
  }
}

let refreshing = Promise.resolve();
let refreshWaits = false;

/** One at a time, so that an old listing never replaces a newer one. */
export function refreshRuns(): Promise<void> {
  if (refreshWaits) return refreshing;
  refreshWaits = true;
  refreshing = refreshing.then(async () => {
    refreshWaits = false;
    try {
      const listing = await runService().list();
      showLive();
      useRuns.setState(({ asked }) => ({
        ...listing,
        asked: listing.runs.some((run) => run.id === asked?.id && isUnderWay(run))
          ? asked
          : undefined,
      }));
    } catch (error) {
      useRuns.setState(({ runs = [] }) => ({ runs, error: messageOf(error) }));
    }
  });
  return refreshing;
}

let listening = false;

function connected(): typeof engine {
  if (!listening) void engine.listen(proxy(follow));
  listening = true;
  return engine;
}

let live: Live | undefined;
let newLines: MetricsLine[] = [];
let pace = new Pace(0);
let redraw: ReturnType<typeof setTimeout> | undefined;

function follow(event: RunEvent, id?: string): void {
  if (event.type === "stored" || !id) return void refreshRuns();
  if (live?.id !== id) [live, newLines] = [{ id }, []];
  live = { ...live, ...changeFor(live, event) };
  redraw ??= setTimeout(showLive, REDRAW_MS);
}

function changeFor({ begun }: Live, event: Exclude<RunEvent, { type: "stored" }>): Partial<Live> {
  switch (event.type) {
    case "preparing":
      return { activity: { text: event.activity, fraction: event.fraction } };
    case "begun":
      [pace, newLines] = [new Pace(event.totalSteps), []];
      return { begun: { step: event.step, ...splitMetrics(event.metrics) }, speed: undefined };
    case "evaluating":
      return { activity: { text: "Scoring the held-out examples", fraction: event.fraction } };
    case "step": {
      pace.add(event);
      const { tokensPerSecond, secondsLeft } = pace;
      const speed = { tokensPerSecond, secondsLeft };
      return { begun: begun && { ...begun, step: event.step }, activity: undefined, speed };
    }
    case "metrics":
      newLines.push(event.line);
      return { activity: undefined };
  }
}

function showLive(): void {
  clearTimeout(redraw);
  redraw = undefined;
  if (live?.begun && newLines.length > 0) {
    const { begun } = live;
    const { training, evaluations } = splitMetrics(newLines.splice(0));
    const longer = {
      training: begun.training.concat(training),
      evaluations: begun.evaluations.concat(evaluations),
    };
    live = { ...live, begun: { ...begun, ...longer } };
  }
  useRuns.setState({ live });
}
