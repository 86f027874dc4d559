/** Tokens are chosen on the device, so that a decoding step reads back a few ids and no logits. */
import { partOf } from "../device/pool.ts";
import {
  type Candidate,
  runChoice,
  type TokenQuestion,
  type TokenRule,
} from "../kernels/choose-tokens.ts";
import { placeColumns } from "../kernels/columns.ts";
import type { Head } from "../kernels/matrix.ts";
import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { chunkLogits, tokensIn } from "./head.ts";
import type { Pass } from "./pass.ts";

/** Half of what every device can bind. */
const MOST_LOGIT_BYTES = 2 ** 26;

export function mostQuestions(head: Head): number {
  return Math.max(1, Math.floor(MOST_LOGIT_BYTES / (4 * tokensIn(head))));
}

/**
 * For each row of `hidden`: its one token, or its candidates with the likeliest first. They come
 * back with the device's next read.
 */
export function chooseTokens(
  pass: Pass,
  head: Head,
  hidden: Tensor,
  rule: TokenRule,
  questions: readonly TokenQuestion[],
): Promise<Candidate[][]> {
  const { arena } = pass;
  const { rows } = hidden;
  const tokens = tokensIn(head);
  const logits = arena.tensor("logits", rows, tokens);
  // The kernel takes chunks of one size. With one for added tokens, the logits become a single one.
  const { rows: chunkTokens } = head.table[0].matrix;
  const isEven = head.table.every(
    ({ firstToken, matrix }, at) =>
      firstToken === at * chunkTokens && matrix.rows <= chunkTokens && firstToken % 4 === 0,
  );
  for (const chunk of head.table) {
    if (!isEven) {
      const own = chunkLogits(pass, hidden, head, chunk);
      placeColumns(pass, own, logits, chunk.firstToken);
      arena.discard(own);
      continue;
    }
    const columns = chunk.matrix.rows;
    const buffer = partOf(logits.buffer, 4 * rows * chunk.firstToken, 16 * rows * quadsIn(columns));
    chunkLogits(pass, hidden, head, chunk, { buffer, rows, columns, needsGradient: false });
  }

  const chosen = runChoice(pass, logits, isEven ? chunkTokens : tokens, rule, questions);
  arena.discard(logits);
  return chosen;
}
