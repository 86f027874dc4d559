/** Tokens are chosen on the device, so that a decoding step reads back a few ids and no logits. */
import { ChoraleError } from "../errors.ts";
import type { Head } from "../kernels/matrix.ts";
import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { range, sum } from "../numbers.ts";
import { chunkLogits, placeColumns, tokensIn } from "./head.ts";
import type { Pass } from "./pass.ts";

/** Under transformers' names. */
export interface TokenRule {
  repetition_penalty: number;
  /** 0 takes the likeliest token. */
  temperature: number;
  top_k: number;
  top_p: number;
  /** For beams: gives this many of the likeliest tokens, and draws none. */
  candidates?: number;
}

export interface TokenQuestion {
  /** What the repetition penalty applies to. */
  seen: readonly number[];
  /** For sampling: uniform in [0, 1). */
  draw?: number;
}

export interface Candidate {
  token: number;
  /** Only for `candidates`: its log-probability, after the repetition penalty. */
  score: number;
}

/** Half of what every device can bind. */
const MOST_LOGIT_BYTES = 2 ** 26;
/** f32 has no room for a setting beyond these. */
const withinF32 = (value: number): number => Math.min(1e20, Math.max(1e-20, value));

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
  const { device, arena } = pass;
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
    const place = { offset: 4 * rows * chunk.firstToken, bytes: 16 * rows * quadsIn(columns) };
    const buffer = { ...logits.buffer, ...place };
    chunkLogits(pass, hidden, head, chunk, { buffer, rows, columns, needsGradient: false });
  }

  const { temperature, top_k, top_p, candidates } = rule;
  const MODE = candidates ? "candidates" : temperature > 0 && top_p > 0 ? "sample" : "greedy";
  const found = Math.min(candidates ?? 1, tokens);
  const results = arena.tensor("chosen tokens", rows, 2 * (found + 1));
  const result_words = 4 * quadsIn(results.columns);
  device.run({
    shader: "choose_tokens",
    defines: { MODE },
    buffers: {
      logits: logits.buffer,
      rules: arena.upload("token rules", encodeQuestions(questions, rule)),
      results: results.buffer,
    },
    params: {
      rows,
      tokens,
      chunk_quads: quadsIn(isEven ? chunkTokens : tokens),
      penalty: withinF32(rule.repetition_penalty),
      temperature: MODE === "sample" ? withinF32(temperature) : 1,
      top_p: withinF32(top_p),
      count: candidates ? found : Math.min(top_k || tokens, tokens),
      result_words,
    },
    threads: 256 * rows,
  });
  arena.discard(logits);
  return device
    .readLater(results.buffer)
    .then((bytes) => range(rows).map((row) => decodeResult(bytes, 4 * row * result_words, found)));
}

/** As `rules` in shaders/choose_tokens.wgsl. */
function encodeQuestions(questions: readonly TokenQuestion[], rule: TokenRule): Uint32Array {
  const repeats = questions.map(({ seen }) => {
    const byQuad = new Map<number, number>();
    for (const token of rule.repetition_penalty === 1 ? [] : seen) {
      byQuad.set(token >> 2, (byQuad.get(token >> 2) ?? 0) | (1 << (token & 3)));
    }
    return Array.from(byQuad, ([quad, bits]) => 16 * quad + bits);
  });
  let end = 3 * questions.length;
  const words = new Uint32Array(end + sum(repeats.map(({ length }) => length)));
  const floats = new Float32Array(words.buffer);
  repeats.forEach((own, row) => {
    floats[3 * row] = questions[row].draw ?? 0;
    words.set([end, end + own.length], 3 * row + 1);
    words.set(own, end);
    end += own.length;
  });
  return words;
}

function decodeResult(bytes: ArrayBuffer, start: number, count: number): Candidate[] {
  const [words, floats] = [new Uint32Array(bytes, start), new Float32Array(bytes, start)];
  if (words[0] !== 0) throw notFiniteError();
  return range(count)
    .map((at) => ({ token: words[2 * at + 2], score: floats[2 * at + 3] }))
    .sort((a, b) => b.score - a.score || a.token - b.token);
}

export function notFiniteError(): ChoraleError {
  return new ChoraleError(
    "The model's output is not finite. Check the model's and the adapters' weights.",
  );
}
