/** Curves as columns over one list of steps, in time that grows only with their length. */

export type Values = (number | null)[];

export interface Points {
  /** Rising. */
  steps: readonly number[];
  values: readonly (number | null | undefined)[];
}

/** The steps that any curve has, and then each curve with `null` where it has no point. */
export function aligned(curves: readonly Points[]): [number[], ...Values[]] {
  let steps: number[] = [];
  for (const own of new Set(curves.map((curve) => curve.steps))) steps = union(steps, own);
  const columns = curves.map((curve) => {
    let at = 0;
    return steps.map((step) => {
      const value = curve.steps[at] === step ? curve.values[at++] : null;
      return Number.isFinite(value) ? (value as number) : null;
    });
  });
  return [steps, ...columns];
}

function union(left: readonly number[], right: readonly number[]): number[] {
  const both: number[] = [];
  for (let [i, j] = [0, 0]; i < left.length || j < right.length; ) {
    const step = Math.min(
      left[i] ?? Number.POSITIVE_INFINITY,
      right[j] ?? Number.POSITIVE_INFINITY,
    );
    both.push(step);
    if (left[i] === step) i++;
    if (right[j] === step) j++;
  }
  return both;
}

/** An exponential moving average, corrected so that it does not start from zero. Gaps stay gaps. */
export function smoothed(values: Values, memory: number): Values {
  let [total, weight] = [0, 0];
  return values.map((value) => {
    if (value === null) return null;
    total = memory * total + value;
    weight = memory * weight + 1;
    return total / weight;
  });
}
