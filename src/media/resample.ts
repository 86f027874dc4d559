/** Changes a sound's rate with a Kaiser-windowed sinc, fitted to the high-quality setting of soxr. */
import { sinc } from "./resize.ts";

/** Where the filter halves the amplitude, as a share of the lower Nyquist frequency. */
const CUTOFF = 0.95685;
/** On each side of the centre. */
const ZERO_CROSSINGS = 90;
const KAISER_BETA = 12;

export function resampledLength(length: number, from: number, to: number): number {
  return Math.ceil((length * to) / from);
}

/** Gives at most `limit` samples. */
export function resample(
  samples: Float32Array,
  from: number,
  to: number,
  limit = Infinity,
): Float32Array {
  if (from === to) return samples.subarray(0, limit);
  const result = new Float32Array(Math.min(limit, resampledLength(samples.length, from, to)));
  const cutoff = CUTOFF * Math.min(1, to / from);
  const reach = ZERO_CROSSINGS / cutoff;
  const gain = cutoff / besselI0(KAISER_BETA);
  // Outputs that are `period` apart lie `stride` inputs apart, and so have the same weights.
  const period = to / greatestDivisor(from, to);
  const stride = (period * from) / to;
  const weights = new Float64Array(2 * Math.ceil(reach) + 1);
  for (let phase = 0; phase < Math.min(period, result.length); phase++) {
    const centre = (phase * from) / to;
    let first = Math.ceil(centre - reach);
    for (let tap = 0; tap < weights.length; tap++) {
      const distance = first + tap - centre;
      const inside = 1 - (distance / reach) ** 2;
      weights[tap] =
        inside > 0 ? gain * sinc(cutoff * distance) * besselI0(KAISER_BETA * Math.sqrt(inside)) : 0;
    }
    for (let at = phase; at < result.length; at += period, first += stride) {
      const end = Math.min(weights.length, samples.length - first);
      let total = 0;
      for (let tap = Math.max(0, -first); tap < end; tap++)
        total += weights[tap] * samples[first + tap];
      result[at] = total;
    }
  }
  // soxr rounds the length, and librosa, by which transformers loads sounds, pads that with a zero.
  return result.fill(0, Math.round((samples.length * to) / from));
}

function greatestDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestDivisor(b, a % b);
}

function besselI0(x: number): number {
  let total = 1;
  for (let k = 1, term = 1; term > 1e-16 * total; k++) {
    term *= (x * x) / (4 * k * k);
    total += term;
  }
  return total;
}
