/** A search turns logits into answers to one prompt. It knows nothing of the model. */
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { penalizeRepeats, pickToken } from "./scores.ts";
import type { Decoding } from "./settings.ts";

/** A prompt and the part of an answer that follows it. */
export interface Path {
  adapter: number | null;
  tokens: number[];
  /** In the cache: one for each token that the model has read. */
  slots: number[];
}

export type Finish = "stop" | "length";

export interface Draft {
  path: Path;
  finish?: Finish;
  /** Of a beam: its log-probability, less any penalties, over its length. */
  score?: number;
}

export interface Search {
  /** The paths that need a next token. None, once the search is over. */
  open(): Path[];
  advance(logitsOf: (path: Path) => Float32Array): void;
  /** The answers so far. */
  drafts(): Draft[];
}

/** Says why a path ends at its last token, if it does. */
export type Ending = (path: Path) => Finish | undefined;

export function extend({ adapter, tokens, slots }: Path, token: number): Path {
  return { adapter, tokens: [...tokens, token], slots: [...slots] };
}

/** Greedy decoding and sampling. An answer's draws do not depend on what else is in the batch. */
export function tokenByToken(prompt: Path, settings: Decoding, ending: Ending): Search {
  const { seed, num_return_sequences, repetition_penalty } = settings;
  const drafts = range(num_return_sequences).map((): Draft => ({ path: prompt }));
  const randoms = drafts.map(
    (_, index) => new Random(seed, "sample", prompt.adapter ?? -1, index, prompt.tokens.join()),
  );
  return {
    open: () => drafts.filter(({ finish }) => !finish).map(({ path }) => path),
    advance(logitsOf) {
      drafts.forEach(({ path, finish }, index) => {
        if (finish) return;
        const logits = penalizeRepeats(logitsOf(path), path.tokens, repetition_penalty);
        const longer = extend(path, pickToken(logits, settings, randoms[index]));
        drafts[index] = { path: longer, finish: ending(longer) };
      });
    },
    drafts: () => drafts,
  };
}
