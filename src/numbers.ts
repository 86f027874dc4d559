export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

export function mean(values: readonly number[]): number {
  return sum(values) / values.length;
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, index) => index);
}

/** Each key's mean, for records that all have the same keys. */
export function meansOf<T extends Record<string, number | undefined>>(
  records: readonly T[],
): Partial<T> {
  const entries = Object.keys(records[0] ?? {}).map((key) => [
    key,
    mean(records.map((record) => record[key] ?? 0)),
  ]);
  return Object.fromEntries(entries);
}
