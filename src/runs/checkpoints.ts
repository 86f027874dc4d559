/**
 * A run's checkpoints, laid out alike in a folder and in the browser. `checkpoints/<step>/` is a run
 * folder with the optimizer beside it. Its checkpoint.json is written last and lists each file's
 * CRC, so a checkpoint exists only when it is whole. `history/<line>` holds the metrics that each
 * save added, so that a long run does not write them all again.
 */
import { crc32 } from "hash-wasm";
import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { packFiles, unpackFiles } from "../formats/bundle.ts";
import { textBytes } from "../formats/folder.ts";
import { NewerFormatError } from "../storage/migrations.ts";
import { readRecord, writeRecord } from "../storage/records.ts";
import type { Storage } from "../storage/storage.ts";
import { type MetricsLine, parseMetrics } from "../train/metrics.ts";
import { type Progress, progressSchema } from "../train/progress.ts";
import type { TrainerState } from "../train/trainer.ts";
import { type Origin, originSchema } from "./origin.ts";
import { METRICS_FILE, metricsText, type RunFiles } from "./run-folder.ts";

const [CHECKPOINTS, HISTORY] = ["checkpoints", "history"];
export const CHECKPOINT_FOLDERS = [CHECKPOINTS, HISTORY];
const RECORD = "checkpoint.json";
const OPTIMIZER = "optimizer.safetensors";

const recordSchema = z.object({
  progress: progressSchema,
  /** Absent from adapters that were trained elsewhere, which cannot be resumed. */
  resumable: z.object({ origin: originSchema, kernels: z.string(), updates: z.int() }).optional(),
  lines: z.int().nonnegative(),
  files: z.record(z.string().regex(/^(lora\d+\/|reference\/)?\w[\w.]*$/), z.string()),
});
type CheckpointRecord = z.output<typeof recordSchema>;

export interface Checkpoint {
  /** A run folder. */
  files: RunFiles;
  progress: Progress;
  metrics: readonly MetricsLine[];
  resumable?: { origin: Origin; kernels: string; optimizer: TrainerState["optimizer"] };
}

export class Checkpoints {
  /** Lines of metrics that storage has, from the checkpoint that was last saved or loaded. */
  private lines = 0;

  constructor(private readonly storage: Storage) {}

  /** Oldest first. */
  async steps(): Promise<number[]> {
    const keys = await this.storage.list(CHECKPOINTS);
    return stepsOf(keys.filter((key) => key.endsWith(`/${RECORD}`)));
  }

  /** Keeps the best and the `limit` latest, and removes others only once this one is whole. */
  async save({ files, progress, metrics, resumable }: Checkpoint, limit: number): Promise<void> {
    const { storage } = this;
    const { [METRICS_FILE]: _, ...parts } = files;
    if (resumable)
      parts[OPTIMIZER] = packFiles(Object.fromEntries(resumable.optimizer.moments.entries()));
    const record: CheckpointRecord = {
      progress,
      resumable: resumable && {
        origin: resumable.origin,
        kernels: resumable.kernels,
        updates: resumable.optimizer.updates,
      },
      lines: metrics.length,
      files: {},
    };
    const folder = `${CHECKPOINTS}/${progress.step}`;
    for (const [name, bytes] of Object.entries(parts)) {
      record.files[name] = isWeights(name) ? await crc32(bytes) : "";
      await storage.set(`${folder}/${name}`, bytes);
    }
    if (metrics.length > this.lines) {
      await storage.set(
        `${HISTORY}/${this.lines}`,
        textBytes(metricsText(metrics.slice(this.lines))),
      );
    }
    await writeRecord(storage, `${folder}/${RECORD}`, "checkpoint", record);
    this.lines = metrics.length;

    const latest = (await this.steps()).filter((step) => step <= progress.step).slice(-limit);
    for (const step of stepsOf(await storage.list(CHECKPOINTS))) {
      if (latest.includes(step) || step === progress.best?.step) continue;
      await storage.remove(`${CHECKPOINTS}/${step}/${RECORD}`);
      await storage.remove(`${CHECKPOINTS}/${step}`);
    }
  }

  /** The newest that is sound. `onSkipped` hears of newer ones that are not. */
  async latest(onSkipped: (message: string) => void): Promise<Checkpoint | undefined> {
    const unsound: number[] = [];
    let found: Checkpoint | undefined;
    for (const step of stepsOf(await this.storage.list(CHECKPOINTS)).reverse()) {
      found = await this.open(step).catch((error) => {
        const isDamage = error instanceof ChoraleError || error instanceof SyntaxError;
        if (!isDamage || error instanceof NewerFormatError) throw error;
        return void unsound.push(step);
      });
      if (found) break;
    }
    const from = found ? `step ${found.progress.step}` : "the start";
    for (const step of unsound) {
      onSkipped(`The checkpoint of step ${step} is not whole, so the run goes on from ${from}.`);
    }
    this.lines = found?.metrics.length ?? 0;
    return found;
  }

  async open(step: number): Promise<Checkpoint> {
    const record = await this.record(step);
    const files: RunFiles = {};
    for (const [name, checksum] of Object.entries(record.files)) {
      const bytes = await this.storage.get(`${CHECKPOINTS}/${step}/${name}`);
      if (!bytes || (checksum && (await crc32(bytes)) !== checksum)) throw damaged(step, name);
      files[name] = bytes;
    }
    const { [OPTIMIZER]: optimizer, ...rest } = files;
    const { progress, resumable } = record;
    const metrics = await this.history(record);
    const moments = Object.values((await unpackFiles(optimizer)) ?? {});
    return {
      files: { ...rest, [METRICS_FILE]: textBytes(metricsText(metrics)) },
      progress,
      metrics,
      resumable: resumable && { ...resumable, optimizer: { updates: resumable.updates, moments } },
    };
  }

  /** What the newest checkpoint says of the run, without reading its weights. */
  async summary(): Promise<
    | (Pick<CheckpointRecord, "progress" | "resumable"> & { metrics(): Promise<MetricsLine[]> })
    | undefined
  > {
    for (const step of (await this.steps()).reverse()) {
      const record = await this.record(step).catch(() => undefined);
      if (record) return { ...record, metrics: () => this.history(record) };
    }
    return undefined;
  }

  private async record(step: number): Promise<CheckpointRecord> {
    const stored = await readRecord(this.storage, `${CHECKPOINTS}/${step}/${RECORD}`, "checkpoint");
    if (!stored) throw new ChoraleError(`Step ${step} is no longer kept. Choose another.`);
    const { data } = recordSchema.safeParse(stored);
    if (!data) throw damaged(step, RECORD);
    return data;
  }

  private async history({ lines, progress }: CheckpointRecord): Promise<MetricsLine[]> {
    const metrics: MetricsLine[] = [];
    while (metrics.length < lines) {
      const key = `${HISTORY}/${metrics.length}`;
      const part = parseMetrics(await this.storage.get(key));
      if (part.length === 0) throw damaged(progress.step, key);
      for (const line of part) metrics.push(line);
    }
    return metrics.slice(0, lines);
  }
}

/** Only these have a CRC: a second save of a step may change its text files, under the old record. */
function isWeights(name: string): boolean {
  return name.endsWith(".safetensors");
}

function stepsOf(keys: readonly string[]): number[] {
  const steps = keys.flatMap((key) => /^[^/]+\/(\d+)\//.exec(key)?.[1] ?? []);
  return [...new Set(steps)].map(Number).sort((a, b) => a - b);
}

function damaged(step: number, file: string): ChoraleError {
  return new ChoraleError(`The checkpoint of step ${step} is damaged in ${file}. Choose another.`);
}
