/** The paper's test-time augmentation: each answer hears a copy of the sound with two bands zeroed. */
import { Random } from "../random.ts";
import type { EncoderInput } from "./processor.ts";

/** The most that a band takes of its axis. */
const WIDEST_SHARE = 0.3;

/** Zeroes one band of time and one of frequency, in a copy. Padding and pictures stay as they are. */
export function maskBands(input: EncoderInput, seed: number): EncoderInput {
  if (input.kind !== "audio") return input;
  const { mels, frames, usedFrames } = input;
  const random = new Random("mask-bands", seed);
  const [time, frequency] = [usedFrames, mels].map((size) => {
    const width = 1 + random.below(Math.max(1, Math.floor(size * WIDEST_SHARE)));
    const start = random.below(size - width + 1);
    return { start, end: start + width };
  });
  const features = input.features.slice();
  for (let mel = 0; mel < mels; mel++) {
    const isInBand = mel >= frequency.start && mel < frequency.end;
    const { start, end } = isInBand ? { start: 0, end: usedFrames } : time;
    features.fill(0, mel * frames + start, mel * frames + end);
  }
  return { ...input, features };
}
