import { sum } from "../numbers.ts";
import type { BatchPlan } from "./memory.ts";

const STEPS_REMEMBERED = 20;
const SLEEP_SECONDS = 10;

/** Speed and time left, from the time that recent steps took. Pauses and sleep do not count. */
export class Pace {
  private recent: { tokens: number; seconds: number }[] = [];
  private step = 0;
  private count = 0;
  private slept = false;

  constructor(private readonly totalSteps: number) {}

  add({ step, tokens, seconds }: { step: number; tokens: number; seconds: number }): void {
    const slept = seconds > SLEEP_SECONDS + (10 * this.seconds) / this.recent.length;
    // The first step also compiles the kernels, so it counts only until there is another.
    if (this.count === 1 && !slept) this.recent = [];
    // One such step is a laptop that slept. Several are a device that has become slow.
    if (!slept || this.slept)
      this.recent = [...this.recent, { tokens, seconds }].slice(-STEPS_REMEMBERED);
    this.slept = slept;
    this.step = step;
    this.count++;
  }

  get tokensPerSecond(): number {
    return sum(this.recent.map(({ tokens }) => tokens)) / this.seconds;
  }

  get secondsLeft(): number {
    return ((this.totalSteps - this.step) * this.seconds) / this.recent.length;
  }

  private get seconds(): number {
    return sum(this.recent.map(({ seconds }) => seconds));
  }
}

export function describeBatches({ peakBytes, rows, checkpointing }: BatchPlan): string {
  const saving = checkpointing ? ", with gradient checkpointing" : "";
  return `About ${formatBytes(peakBytes)} of memory, for up to ${rows.toLocaleString("en-US")} tokens a pass${saving}.`;
}

export function formatBytes(bytes: number): string {
  if (bytes < 1e6) return `${Math.ceil(bytes / 1e3)} kB`;
  return bytes < 995e6 ? `${Math.round(bytes / 1e6)} MB` : `${(bytes / 1e9).toFixed(1)} GB`;
}

export function formatDuration(seconds: number): string {
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}
