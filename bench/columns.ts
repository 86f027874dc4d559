/** Prints a column for each result, and a row for each of its figures. */
export function printColumns(results: Record<string, number>[]): void {
  for (const key of Object.keys(results[0])) {
    console.log(
      key.padEnd(26) + results.map((result) => result[key].toFixed(1).padStart(12)).join(""),
    );
  }
}
