export type Stream<T> = AsyncIterable<T> | Iterable<T>;

/** Past this many rows in one pass the GPU is already busy, and more only cost memory. */
export const ROWS_PER_PASS = 2048;

/** Groups neighbours, within both limits. A group has at least one item; the last may be short. */
export async function* grouped<T>(
  items: Stream<T>,
  mostItems: number,
  rowsOf: (item: T) => number = () => 0,
  mostRows = ROWS_PER_PASS,
): AsyncGenerator<T[]> {
  let group: T[] = [];
  let rows = 0;
  for await (const item of items) {
    if (group.length > 0 && (group.length === mostItems || rows + rowsOf(item) > mostRows)) {
      yield group;
      group = [];
      rows = 0;
    }
    group.push(item);
    rows += rowsOf(item);
  }
  if (group.length > 0) yield group;
}
