/**
 * A run's checkpoints, laid out alike in a folder and in the browser. `checkpoints/<step>/` is a run
 * folder with the optimizer beside it. Its checkpoint.json is written last and lists each file's
 * CRC, so a checkpoint exists only when it is whole. Nothing is removed because it cannot be read.
 */

import { crc32 } from "hash-wasm";
import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { packFiles, unpackFiles } from "../formats/bundle.ts";
import { textBytes } from "../formats/folder.ts";
import { NewerFormatError } from "../storage/migrations.ts";
import { readRecord, writeRecord } from "../storage/records.ts";
import type { Storage } from "../storage/storage.ts";
import {
  lostLinesWarning,
  type MetricsLine,
  metricsText,
  type ReadMetrics,
} from "../train/metrics.ts";
import { type Progress, progressSchema } from "../train/progress.ts";
import type { TrainerState } from "../train/trainer.ts";
import { appendMetrics, METRICS_LOG_FOLDER, readMetrics } from "./metrics-log.ts";
import { type Origin, originSchema } from "./origin.ts";
import {
  CARD_FILE,
  CHECKPOINT_FILE,
  CHECKPOINTS_FOLDER,
  METRICS_FILE,
  type RunFiles,
} from "./run-folder.ts";

export const CHECKPOINT_FOLDERS = [CHECKPOINTS_FOLDER, METRICS_LOG_FOLDER];
const OPTIMIZER = "optimizer.safetensors";

const CHECKPOINT_KEY =
  /^checkpoints\/\d+\/((lora\d+|model|reference)\/\w+\.(json|jinja|safetensors)|(run|recipe|checkpoint)\.json|optimizer\.safetensors|README\.md)$/;

const recordSchema = z.object({
  progress: progressSchema,
  /** Absent from adapters that were trained elsewhere, which cannot be resumed. */
  resumable: z.object({ origin: originSchema, kernels: z.string(), updates: z.int() }).optional(),
  lines: z.int().nonnegative(),
  files: z.record(z.string().regex(/^(lora\d+\/|model\/|reference\/)?\w[\w.]*$/), z.string()),
});
type CheckpointRecord = z.output<typeof recordSchema>;

export interface Checkpoint {
  /** A run folder. */
  files: RunFiles;
  progress: Progress;
  metrics: readonly MetricsLine[];
  /** Lines of metrics that could not be read. */
  lostLines?: number;
  resumable?: { origin: Origin; kernels: string; optimizer: TrainerState["optimizer"] };
}

export class DamagedCheckpointError extends ChoraleError {}

const folderOf = (step: number): string => `${CHECKPOINTS_FOLDER}/${step}`;
const recordOf = (step: number): string => `${folderOf(step)}/${CHECKPOINT_FILE}`;

export class Checkpoints {
  /** Of the checkpoint that was last saved or resumed: the lines that it has, and those it lost. */
  private log = { kept: 0, lost: 0 };
  private readonly damaged = new Set<number>();

  /** The checkpoint of the step `pinned` is always kept. */
  constructor(
    private readonly storage: Storage,
    private readonly pinned?: number,
  ) {}

  /** Oldest first. */
  async steps(): Promise<number[]> {
    const keys = await this.storage.list(CHECKPOINTS_FOLDER);
    return stepsOf(keys.filter((key) => key.endsWith(`/${CHECKPOINT_FILE}`)));
  }

  /** Keeps the best and the `limit` latest, and removes earlier ones only once this one is whole. */
  async save({ files, progress, metrics, resumable }: Checkpoint, limit: number): Promise<void> {
    const { storage, log } = this;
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
      lines: log.lost + metrics.length,
      files: {},
    };
    const isNew = !(await this.steps()).includes(progress.step);
    try {
      for (const [name, bytes] of Object.entries(parts)) {
        record.files[name] = isWeights(name) || name.endsWith(".jinja") ? await crc32(bytes) : "";
        await storage.set(`${folderOf(progress.step)}/${name}`, bytes);
      }
    } catch (error) {
      // On a full disk, each failed save would leave its files to take the room that the next needs.
      if (isNew) await this.remove(progress.step, Object.keys(parts)).catch(() => {});
      throw error;
    }
    if (metrics.length > log.kept)
      await appendMetrics(storage, log.lost + log.kept, metrics.slice(log.kept));
    await writeRecord(storage, recordOf(progress.step), "checkpoint", record);
    log.kept = metrics.length;
    this.damaged.delete(progress.step);
    await this.prune(progress, limit, Object.keys(parts));
  }

  /**
   * The newest that is sound, to resume from. `onWarning` hears of what is passed over. If there
   * are checkpoints and none is sound it throws, since starting again would replace them.
   */
  async latest(onWarning: (message: string) => void): Promise<Checkpoint | undefined> {
    const whole = await this.steps();
    const skipped: number[] = [];
    let found: Checkpoint | undefined;
    let damage: DamagedCheckpointError | undefined;
    const begun = (await this.storage.list(CHECKPOINTS_FOLDER)).filter(isCheckpointFile);
    for (const step of stepsOf(begun).reverse()) {
      try {
        if (whole.includes(step)) found = await this.open(step);
        if (found) break;
      } catch (error) {
        if (!(error instanceof DamagedCheckpointError)) throw error;
        this.damaged.add(step);
        damage ??= error;
      }
      skipped.push(step);
    }
    if (!found && damage) {
      throw new DamagedCheckpointError(
        `No checkpoint of this run can be resumed, and nothing was changed. ${damage.message} ` +
          "If its weights are sound, a new run can start from them.",
      );
    }
    const from = found ? `step ${found.progress.step}` : "the start";
    for (const step of skipped) {
      onWarning(`The checkpoint of step ${step} is not whole, so the run goes on from ${from}.`);
    }
    if (found?.lostLines) onWarning(lostLinesWarning(found.lostLines));
    this.log = { kept: found?.metrics.length ?? 0, lost: found?.lostLines ?? 0 };
    return found;
  }

  /** All of it, with the optimizer. */
  async open(step: number): Promise<Checkpoint> {
    const record = await this.record(step);
    const weights = await this.runFolder(step, record);
    const { resumable } = record;
    if (!resumable) return weights;
    const bundle = await unpackFiles(await this.file(step, OPTIMIZER, record));
    if (!bundle) throw damagedIn(step, OPTIMIZER);
    const optimizer = { updates: resumable.updates, moments: Object.values(bundle) };
    return { ...weights, resumable: { ...resumable, optimizer } };
  }

  /** Without the optimizer, which only resuming needs. */
  async openWeights(step: number): Promise<Checkpoint> {
    return this.runFolder(step, await this.record(step));
  }

  /** What the newest checkpoint says of the run, without reading its weights. */
  async summary(): Promise<
    | (Pick<CheckpointRecord, "progress" | "resumable"> & { metrics(): Promise<ReadMetrics> })
    | undefined
  > {
    for (const step of (await this.steps()).reverse()) {
      const record = await this.record(step).catch(() => undefined);
      if (record)
        return { ...record, metrics: () => readMetrics(this.storage, record.lines, step) };
    }
    return undefined;
  }

  /** A damaged checkpoint takes no sound one's place, and is left as it is. So is any later one. */
  private async prune(
    { step: newest, best }: Progress,
    limit: number,
    names: string[],
  ): Promise<void> {
    const counts = (step: number): boolean => step <= newest && !this.damaged.has(step);
    const kept = [...(await this.steps()).filter(counts).slice(-limit), best?.step, this.pinned];
    for (const step of stepsOf(await this.storage.list(CHECKPOINTS_FOLDER)).filter(counts)) {
      if (!kept.includes(step)) await this.remove(step, names);
    }
  }

  /** Every checkpoint of a run has the same `names`. Whatever else a user has put there stays. */
  private async remove(step: number, names: string[]): Promise<void> {
    const { storage } = this;
    await storage.remove(recordOf(step));
    const own = names.map((name) => `${folderOf(step)}/${name}`);
    const isAllOurs = (await storage.list(folderOf(step))).every((key) => own.includes(key));
    for (const key of isAllOurs ? [folderOf(step)] : own) await storage.remove(key);
  }

  private async record(step: number): Promise<CheckpointRecord> {
    const stored = await readRecord(this.storage, recordOf(step), "checkpoint").catch((error) => {
      const isDamage = error instanceof ChoraleError || error instanceof SyntaxError;
      throw isDamage && !(error instanceof NewerFormatError)
        ? damagedIn(step, CHECKPOINT_FILE)
        : error;
    });
    if (!stored) throw new ChoraleError(`Step ${step} is no longer kept. Choose another.`);
    const { data } = recordSchema.safeParse(stored);
    if (!data) throw damagedIn(step, CHECKPOINT_FILE);
    return data;
  }

  private async runFolder(step: number, record: CheckpointRecord): Promise<Checkpoint> {
    const files: RunFiles = {};
    for (const name of Object.keys(record.files).filter((each) => each !== OPTIMIZER)) {
      const bytes = await this.file(step, name, record);
      if (bytes) files[name] = bytes;
    }
    const { metrics, lostLines } = await readMetrics(this.storage, record.lines, step);
    files[METRICS_FILE] = textBytes(metricsText(metrics));
    return { files, progress: record.progress, metrics, lostLines };
  }

  /** Only the model card may be missing. */
  private async file(
    step: number,
    name: string,
    { files }: CheckpointRecord,
  ): Promise<Uint8Array | undefined> {
    const bytes = await this.storage.get(`${folderOf(step)}/${name}`);
    if (name === CARD_FILE) return bytes;
    const isSound = bytes && (files[name] ? (await crc32(bytes)) === files[name] : isJson(bytes));
    if (!isSound) throw damagedIn(step, name);
    return bytes;
  }
}

/** By its name. */
export function isCheckpointFile(key: string): boolean {
  return CHECKPOINT_KEY.test(key);
}

/** Only these have a CRC: a second save of a step may change its text files, under the old record. */
function isWeights(name: string): boolean {
  return name.endsWith(".safetensors");
}

function isJson(bytes: Uint8Array): boolean {
  try {
    return !!JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return false;
  }
}

function stepsOf(keys: readonly string[]): number[] {
  const steps = keys.flatMap((key) => /^[^/]+\/(\d+)\//.exec(key)?.[1] ?? []);
  return [...new Set(steps)].map(Number).sort((a, b) => a - b);
}

function damagedIn(step: number, file: string): DamagedCheckpointError {
  return new DamagedCheckpointError(
    `The checkpoint of step ${step} is damaged in ${file}. Restore that from a copy, or use another step.`,
  );
}
