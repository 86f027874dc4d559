/** Picks the split to train on, and those that go with it. */
import { ChoraleError } from "../../errors.ts";
import { type Split, splitNamed } from "../file-splits.ts";
import { someOf } from "./pick-files.ts";
import type { Subset } from "./subsets.ts";

export interface SplitChoice {
  subset?: string;
  /** Several may be joined with "+". */
  split?: string;
}

class ChoiceNeededError extends ChoraleError {
  override name = "ChoiceNeededError";
}

/** How the user names a choice, as in "owner/name/subset/split". */
export type HowToChoose = (choice: SplitChoice) => string;

export function usualSubset(subsets: readonly Subset[]): Subset | undefined {
  return subsets.length === 1 ? subsets[0] : subsets.find(({ isDefault }) => isDefault);
}

export function usualSplit({ splits }: Subset): string | undefined {
  const names = [...splits.keys()];
  if (names.includes("train")) return "train";
  const [only, other] =
    [
      names.filter((name) => splitNamed(name) === "train"),
      names.filter((name) => !splitNamed(name)),
      names,
    ].find(({ length }) => length > 0) ?? [];
  return other === undefined ? only : undefined;
}

export function chooseSplit(
  dataset: string,
  subsets: readonly Subset[],
  choice: SplitChoice,
  howToChoose: HowToChoose,
): { files: { path: string; split: Split }[]; notes: string[] } {
  const subset = choice.subset
    ? subsets.find(({ name }) => name === choice.subset)
    : usualSubset(subsets);
  const subsetNames = subsets.map(({ name }) => name);
  if (!subset) {
    const lacks = choice.subset ? `has no subset "${choice.subset}". It ` : "";
    throw new ChoiceNeededError(
      `${dataset} ${lacks}has ${subsets.length} subsets: ${someOf(subsetNames)}. Name one, as in ${howToChoose({ subset: subsetNames[0] })}.`,
    );
  }
  const names = [...subset.splits.keys()];
  const trained = (choice.split ?? usualSplit(subset))?.split("+") ?? [];
  const missing = trained.find((name) => !names.includes(name));
  if (trained.length === 0 || missing !== undefined) {
    const split = names.find((name) => splitNamed(name) === "train") ?? names[0];
    const lacks = missing === undefined ? "" : `has no split "${missing}". It `;
    throw new ChoiceNeededError(
      `${dataset} ${lacks}has ${names.length} splits: ${someOf(names)}. Name the one to train on, as in ${howToChoose({ subset: subset.name, split })}.`,
    );
  }

  const roles = new Map<string, Split>(trained.map((name) => [name, "train"]));
  for (const name of heldOutWith(trained, names)) roles.set(name, splitNamed(name) as Split);
  const empty = [...roles.keys()].find((name) => subset.splits.get(name)?.length === 0);
  if (empty !== undefined) {
    throw new ChoraleError(
      `The split "${empty}" of ${dataset} matches none of its files. Name one of its files or folders.`,
    );
  }
  const unread = names.filter((name) => !roles.has(name));
  const others = subsetNames.filter((name) => name !== subset.name);
  const partial = [...roles.keys()].filter((name) => subset.partial?.includes(name));
  return {
    files: [...roles].flatMap(([name, split]) =>
      (subset.splits.get(name) ?? []).map((path) => ({ path, split })),
    ),
    notes: [
      !choice.subset &&
        others.length > 0 &&
        `${dataset}: the default subset, ${subset.name}, was read. It also has ${someOf(others)}.`,
      unread.length > 0 &&
        `${dataset}: ${trained.join(" and ")} is trained on. Splits that were not read: ${someOf(unread)}.`,
      partial.length > 0 &&
        `${dataset}: the Hub's Parquet copy has only the start of ${someOf(partial)}.`,
    ].filter((note) => typeof note === "string"),
  };
}

/** "train_prefs" goes with "test_prefs". A held-out split that is asked for by name stands alone. */
function heldOutWith(trained: string[], names: string[]): string[] {
  const isHeldOut = (name: string): boolean => (splitNamed(name) ?? "train") !== "train";
  if (trained.some(isHeldOut)) return [];
  const kindOf = (name: string): string =>
    name
      .split(/[^a-z\d]+/i)
      .filter((word) => !splitNamed(word))
      .join();
  const heldOut = names.filter(isHeldOut);
  const own = heldOut.filter((name) => trained.some((each) => kindOf(each) === kindOf(name)));
  // A split such as "test_matched" goes with any, unless it has a training split of its own.
  const hasPartner = (name: string): boolean =>
    kindOf(name) !== "" && names.some((each) => !isHeldOut(each) && kindOf(each) === kindOf(name));
  return own.length > 0 ? own : heldOut.filter((name) => !hasPartner(name));
}
