/** Median milliseconds of each piece of work. They take turns, so a busy moment costs all alike. */
export async function timeInTurns(
  works: readonly (() => Promise<unknown>)[],
  rounds: number,
  onProgress?: (fraction: number) => void,
): Promise<number[]> {
  const times = works.map((): number[] => []);
  // The first round compiles, and does not count.
  for (let round = 0; round <= rounds; round++) {
    for (const [index, work] of works.entries()) {
      const start = performance.now();
      await work();
      if (round > 0) times[index].push(performance.now() - start);
      onProgress?.((round + (index + 1) / works.length) / (rounds + 1));
    }
  }
  return times.map((each) => each.sort((a, b) => a - b)[Math.floor(rounds / 2)]);
}
