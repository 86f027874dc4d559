/** Which files are for training and which are held out, going by their names. */

export const SPLITS = ["train", "validation", "test"] as const;
export type Split = (typeof SPLITS)[number];

const WORDS: Record<Split, RegExp> = {
  train: /^train(ing)?(set|data)?$/,
  validation: /^(val|valid|validation|dev|eval|evaluation)(set|data)?$/,
  test: /^test(ing)?(set|data)?$/,
};

/**
 * The last such word in the path decides: "test-run/train.csv" is for training. Documents have
 * titles, such as "how-to-test.md", so for them the word must stand alone.
 */
export function splitNamed(path: string, isDocument = false): Split | undefined {
  const spaced = path.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase();
  const words = spaced.split(isDocument ? /[/.]/ : /[^a-z]+/);
  const named = words.map((word) => SPLITS.find((split) => WORDS[split].test(word)));
  return named.findLast(Boolean);
}

/** Names count only where they leave something to train on: a lone test.jsonl is just the data. */
export function splitsOf(named: Split[]): Split[] {
  return named.includes("train") ? named : named.map(() => "train");
}
