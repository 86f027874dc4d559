/**
 * The format version of everything that Chorale stores, and the way from each version to the next.
 * To change a format, append a step to its list and add a fixture beside the old ones.
 */
import { ChoraleError } from "../errors.ts";

type Fields = Record<string, unknown>;
export type Migration = (older: Fields) => Fields;

/** For a version that only adds fields which an older record does without. */
const withOptionalFields: Migration = (older) => older;

/** `adamw` was a second name of `adamw_torch`. */
const withOneAdamW =
  (...keys: string[]): Migration =>
  (older) => {
    const renamed = keys
      .filter((key) => (older[key] as Fields | undefined)?.optim === "adamw")
      .map((key) => [key, { ...(older[key] as Fields), optim: "adamw_torch" }]);
    return { ...older, ...Object.fromEntries(renamed) };
  };

/** In the form of version 1, a setting of separate adapters implied relaxed-wta. */
const withModeNamed: Migration = (older) => {
  const typed = (older.typed ?? {}) as Record<string, string>;
  const set = Object.keys(typed).filter((key) => key.startsWith("wta_") && typed[key].trim());
  if (set.length === 0 || set.includes("wta_training_mode")) return older;
  return { ...older, typed: { ...typed, wta_training_mode: "relaxed-wta" } };
};

/** The step at index i takes version i + 1 to the next. */
const MIGRATIONS = {
  cache: [],
  /** Version 2 may have the objective's memory, and an optimizer of shared parameters. Version 3 may have a whole model. */
  checkpoint: [withOptionalFields, withOptionalFields],
  /**
   * Version 2 reads more shapes, sets rows aside and names what it does not use. Older ones keep their rules.
   * Version 3 may have pictures and sounds. Version 4 keeps the spelling of nested numbers.
   */
  dataset: [
    ({ layout, counts, ...rest }) => ({
      ...rest,
      layout: { ...(layout as Fields), rules: 1 },
      counts: { ...(counts as Fields), undesirable: 0, filtered: 0 },
      remarks: [],
    }),
    withOptionalFields,
    ({ layout, ...rest }) => ({ ...rest, layout: { rules: 2, ...(layout as Fields) } }),
  ],
  /**
   * Version 2 has CIDEr-D, and may have BERTScore. Version 3 may name pictures and sounds. Version 4
   * names its source, and the BLEU and chrF of `best_of_k` are corpus scores, not means over sentences.
   */
  evaluation: [withOptionalFields, withOptionalFields, withOptionalFields],
  export: [],
  /** How far the writing of questions has come, and in the studio the pairs themselves. Version 2 keeps a pair that was removed, and marks it. */
  questions: [withOptionalFields],
  /**
   * A run folder's run.json, with its recipe.json as `recipe`. Version 2 says which data the run had, and how it was read; its recipe
   * may be balanced-wta. Version 3 may have trained parts of the base, or all of it, or more tasks.
   * Version 4 may have been trained on pictures or sounds. Version 5 identifies its base, and says
   * if it kept LFM3's partial RoPE.
   */
  run: [withOptionalFields, withOptionalFields, withOptionalFields, withOneAdamW("recipe")],
  /**
   * What the studio keeps of a run beside its checkpoints. Version 2 says how its data was read, and
   * has its result. Version 3 may name pictures and sounds. Version 4 names the adapters that it
   * started from, and can undo an extension.
   */
  "run record": [withOptionalFields, withOptionalFields, withOneAdamW("asked", "recipe")],
  /** The form. Version 2 may have a sweep, adapters to start from, and what they or a sample replaced. */
  settings: [(older) => withModeNamed(withOneAdamW("typed")(older))],
} satisfies Record<string, Migration[]>;

export type RecordKind = keyof typeof MIGRATIONS;

export class NewerFormatError extends ChoraleError {}

export function currentVersion(kind: RecordKind): number {
  return MIGRATIONS[kind].length + 1;
}

export function stamp<T extends object>(
  kind: RecordKind,
  value: T,
): T & { format_version: number } {
  return { format_version: currentVersion(kind), ...value };
}

/** A stored record in today's format. What is stored does not change. */
export function migrate(
  kind: RecordKind,
  { format_version: version, ...value }: Fields,
  steps: readonly Migration[] = MIGRATIONS[kind],
): Fields {
  if (typeof version !== "number" || !Number.isInteger(version) || version < 1) {
    throw new ChoraleError(
      `This ${kind} has no format version, so it is damaged. Use another copy.`,
    );
  }
  if (version > steps.length + 1) {
    throw new NewerFormatError(
      `This ${kind} has format version ${version}, and this Chorale reads up to version ` +
        `${steps.length + 1}. Update Chorale to open it; nothing was changed.`,
    );
  }
  return steps.slice(version - 1).reduce((older, step) => step(older), value);
}
