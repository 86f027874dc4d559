/** A search turns chosen tokens into answers to one prompt. It knows nothing of the model. */

import type { Candidate } from "../kernels/choose-tokens.ts";
import type { PlacedMedia } from "../media/processor.ts";
import { Random } from "../random.ts";

/** A prompt and the part of an answer that follows it. */
export interface Path {
  adapter: number | null;
  tokens: number[];
  media?: readonly PlacedMedia[];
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
  /** The most tokens that it can come to hold, if it must not be put aside once it has begun. */
  reserved?: number;
  /** The most paths that it has open at once, if that is more than one. */
  width?: number;
  /** For a search that samples: the random number that picks its next token. */
  draw?(): number;
  /** Takes what follows each open path. */
  advance(next: readonly Candidate[][]): void;
  /** The answers so far. */
  drafts(): Draft[];
}

/** Says why a path ends at its last token, if it does. */
export type Ending = (path: Path) => Finish | undefined;

export function extend(path: Path, token: number): Path {
  return { ...path, tokens: [...path.tokens, token], slots: [...path.slots] };
}

/** One greedy or sampled answer. Its draws do not depend on what else is in the batch. */
export function tokenByToken(prompt: Path, seed: number, index: number, ending: Ending): Search {
  // Prompts about different files may have the same tokens.
  const asked = [...prompt.tokens, ...(prompt.media?.map(({ file }) => file.id) ?? [])].join();
  const random = new Random(seed, "sample", prompt.adapter ?? -1, index, asked);
  let draft: Draft = { path: prompt };
  return {
    open: () => (draft.finish ? [] : [draft.path]),
    draw: () => random.next(),
    advance([[{ token }]]) {
      const path = extend(draft.path, token);
      draft = { path, finish: ending(path) };
    },
    drafts: () => [draft],
  };
}
