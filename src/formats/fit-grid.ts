/** Chooses the evenly spaced levels that a block of weights is rounded to, by least squares. */

/** The largest value may be clipped a little, or fall short of the last level, if the rest gain. */
const REACHES = [0, 0.5, -0.5];

export function nearestCode(value: number, lowest: number, highest: number): number {
  const code = Math.floor(value + 0.5);
  if (code > highest) return highest;
  // The NaN of 0 / 0, in a block of zeros, ends here too.
  return code >= lowest ? code | 0 : lowest;
}

/** The step of the levels `step * code`, for codes from `-half` to `half - 1`. It may be negative. */
export function fitSymmetric(values: Float32Array, half: number): number {
  let peak = 0;
  for (let i = 0; i < values.length; i++)
    if (Math.abs(values[i]) > Math.abs(peak)) peak = values[i];
  if (peak === 0) return 0;
  let [best, mostExplained] = [0, 0];
  for (const reach of REACHES) {
    const inverse = -(half + reach) / peak;
    let [cross, squares] = [0, 0];
    for (let i = 0; i < values.length; i++) {
      const code = nearestCode(values[i] * inverse, -half, half - 1);
      cross += code * values[i];
      squares += code * code;
    }
    const explained = (cross * cross) / squares;
    if (explained > mostExplained) [best, mostExplained] = [cross / squares, explained];
  }
  return best;
}

/** The levels `step * code - drop`, for codes from 0 to `highest`. Neither number is negative. */
export function fitAffine(values: Float32Array, highest: number): { step: number; drop: number } {
  const count = values.length;
  let [low, high, total] = [0, values[0], 0];
  for (let i = 0; i < count; i++) {
    low = Math.min(low, values[i]);
    high = Math.max(high, values[i]);
    total += values[i];
  }
  let best = { step: (high - low) / highest, drop: -low };
  let mostExplained = 0;
  for (const reach of REACHES) {
    const inverse = (highest + reach) / (high - low);
    let [cross, squares, codes] = [0, 0, 0];
    for (let i = 0; i < count; i++) {
      const code = nearestCode((values[i] - low) * inverse - reach / 2, 0, highest);
      cross += code * values[i];
      squares += code * code;
      codes += code;
    }
    const drop = Math.max(0, (cross * codes - squares * total) / (count * squares - codes * codes));
    const step = (cross + drop * codes) / squares;
    const explained = step * cross - drop * total;
    if (explained > mostExplained) [best, mostExplained] = [{ step, drop }, explained];
  }
  return best;
}
