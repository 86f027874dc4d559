import { ChoraleError } from "../errors.ts";
import { range, sum } from "../numbers.ts";
import { hasBarriers } from "./row-reduce.ts";
import type { Context } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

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

/** f32 has no room for a setting beyond these. */
const withinF32 = (value: number): number => Math.min(1e20, Math.max(1e-20, value));

/** `logits` holds a chunk of `chunkTokens` for all the rows, and then the next. */
export function runChoice(
  { device, arena }: Context,
  logits: Tensor,
  chunkTokens: number,
  rule: TokenRule,
  questions: readonly TokenQuestion[],
): Promise<Candidate[][]> {
  const { rows, columns: tokens } = logits;
  const { temperature, top_k, top_p, candidates } = rule;
  const MODE = candidates ? "candidates" : temperature > 0 && top_p > 0 ? "sample" : "greedy";
  const THREADS = hasBarriers(device) ? 256 : 1;
  const found = Math.min(candidates ?? 1, tokens);
  const results = arena.tensor("chosen tokens", rows, 2 * (found + 1));
  const result_words = 4 * quadsIn(results.columns);
  device.run({
    shader: "choose_tokens",
    defines: { MODE, THREADS },
    buffers: {
      logits: logits.buffer,
      rules: arena.upload("token rules", encodeQuestions(questions, rule)),
      results: results.buffer,
    },
    params: {
      rows,
      tokens,
      chunk_quads: quadsIn(chunkTokens),
      penalty: withinF32(rule.repetition_penalty),
      temperature: MODE === "sample" ? withinF32(temperature) : 1,
      top_p: withinF32(top_p),
      count: candidates ? found : Math.min(top_k || tokens, tokens),
      result_words,
    },
    threads: THREADS * rows,
  });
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
