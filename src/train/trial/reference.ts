/** The trial layer on the CPU, in float64. A matrix is flat, row by row. */
import { range } from "../../numbers.ts";
import { EPSILON, HEAD_SIZE, RANK } from "./layer.ts";

type Values = Float32Array | Float64Array;

export function dot(a: Values, b: Values, aStart = 0, bStart = 0, length = a.length): number {
  let total = 0;
  for (let at = 0; at < length; at++) total += a[aStart + at] * b[bStart + at];
  return total;
}

function timesTransposed(x: Values, w: Values, depth: number): Float64Array {
  const width = w.length / depth;
  return new Float64Array((x.length / depth) * width).map((_, at) =>
    dot(x, w, Math.floor(at / width) * depth, (at % width) * depth, depth),
  );
}

/** For one segment. `factors` has A and B of each projection in turn. */
export function trialOutput(
  input: Values,
  width: number,
  frozen: readonly Values[],
  factors: readonly Values[],
): Float64Array {
  const rows = range(input.length / width);
  const squares = rows.map((row) => dot(input, input, row * width, row * width, width));
  const x = Float64Array.from(
    input,
    (value, at) => value / Math.sqrt(squares[Math.floor(at / width)] / width + EPSILON),
  );
  const [q, k, v] = frozen.map((w, part) => {
    const low = timesTransposed(x, factors[2 * part], width);
    const update = timesTransposed(low, factors[2 * part + 1], RANK);
    return timesTransposed(x, w, width).map((value, at) => value + update[at]);
  });
  const output = new Float64Array(input.length);
  for (let query = 0; query < output.length; query += HEAD_SIZE) {
    const keys = rows.map((row) => row * width + (query % width)).filter((key) => key <= query);
    const odds = keys.map((key) => Math.exp(dot(q, k, query, key, HEAD_SIZE) / HEAD_SIZE ** 0.5));
    const total = odds.reduce((a, b) => a + b);
    keys.forEach((key, at) => {
      for (let d = 0; d < HEAD_SIZE; d++) output[query + d] += (odds[at] / total) * v[key + d];
    });
  }
  return output;
}
