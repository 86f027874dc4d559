/** What is ours in the folder that a run is to be written to. Nothing else is ever changed. */
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { ChoraleError } from "../errors.ts";
import { CHECKPOINT_FOLDERS, Checkpoints, isCheckpointFile } from "../runs/checkpoints.ts";
import { METRICS_LOG_FOLDER } from "../runs/metrics-log.ts";
import {
  CARD_FILE,
  CHECKPOINTS_FOLDER,
  METRICS_FILE,
  RECIPE_FILE,
  RUN_FILE,
  type RunFiles,
} from "../runs/run-folder.ts";
import { parseMetrics } from "../train/metrics.ts";
import { fileStorage, ifMissing, isUnfinished, writeAtomically } from "./file-storage.ts";
import { LOCK_FILE } from "./run-lock.ts";

/** All that a run has written before its first checkpoint is whole. */
const BEFORE_A_CHECKPOINT = [RECIPE_FILE, METRICS_FILE, ...CHECKPOINT_FOLDERS];

const textAt = (path: string): Promise<string | undefined> =>
  readFile(path, "utf8").catch(ifMissing(undefined));

/** Gives whether the folder is empty. Throws if a run must not write there. */
export async function checkRunFolder(out: string, resumes: boolean): Promise<boolean> {
  const all = await readdir(out).catch(ifMissing([]));
  const names = all.filter((name) => name !== LOCK_FILE && !isUnfinished(name));
  if (names.length === 0) return true;
  const hasCheckpoint = (await new Checkpoints(fileStorage(out)).steps()).length > 0;
  const isOurs = (await hasOurRecipe(out)) && (hasCheckpoint || (await isJustBegun(out, names)));
  if (isOurs && resumes) return false;
  if (isOurs) {
    throw new ChoraleError(
      `${out} has a run, and a run never overwrites. Add --resume, or choose another --out.`,
    );
  }
  const remedy = names.includes(RUN_FILE)
    ? `To go on from its adapters, give --adapters ${out} and a new --out.`
    : "Choose another --out.";
  throw new ChoraleError(
    `${out} is not empty, and has no checkpoint of Chorale's to resume. Nothing was changed. ${remedy}`,
  );
}

/** At the top, or in a checkpoint if that copy has been lost. */
async function hasOurRecipe(out: string): Promise<boolean> {
  const checkpoints = await fileStorage(out).list(CHECKPOINTS_FOLDER);
  for (const path of [RECIPE_FILE, ...checkpoints.filter((key) => key.endsWith(RECIPE_FILE))]) {
    if (/"wta_training_mode"/.test((await textAt(join(out, path))) ?? "")) return true;
  }
  return false;
}

async function isJustBegun(out: string, names: string[]): Promise<boolean> {
  if (!names.every((name) => BEFORE_A_CHECKPOINT.includes(name))) return false;
  const storage = fileStorage(out);
  if (!(await storage.list(CHECKPOINTS_FOLDER)).every(isCheckpointFile)) return false;
  // It is written before the recipe, so a recipe without it is the user's own.
  if (!names.includes(METRICS_FILE)) return false;
  for (const key of [METRICS_FILE, ...(await storage.list(METRICS_LOG_FOLDER))]) {
    const lines = parseMetrics(await storage.get(key));
    // A kill may cut the last line short.
    if (!lines.every((line, at) => line || (at > 0 && at === lines.length - 1))) return false;
  }
  return true;
}

/** Gives the way to write files at the top of the folder, which spares a model card that the user has edited. */
export async function topWriter(
  out: string,
  onNote: (message: string) => void,
): Promise<(files: RunFiles) => Promise<void>> {
  const steps = await new Checkpoints(fileStorage(out)).steps();
  const paths = steps.map((step) => join(out, CHECKPOINTS_FOLDER, String(step), CARD_FILE));
  const ownCards = new Set([undefined, ...(await Promise.all(paths.map(textAt)))]);
  let isEdited = false;
  return async ({ [CARD_FILE]: card, ...rest }) => {
    for (const [name, bytes] of Object.entries(rest)) await writeAtomically(join(out, name), bytes);
    if (!card || isEdited) return;
    const path = join(out, CARD_FILE);
    isEdited = !ownCards.has(await textAt(path));
    if (isEdited) return onNote(`${path} has been edited, so it is left as it is.`);
    ownCards.add(new TextDecoder().decode(card));
    await writeAtomically(path, card);
  };
}
