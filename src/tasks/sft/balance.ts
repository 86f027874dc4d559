/**
 * How balanced-wta picks a winner: by the summed loss, plus a handicap that keeps any hypothesis
 * from starving, less a bonus for answers like its exemplar. Between distinct kinds of answer the
 * bonus outweighs the handicaps, so a common kind is not split to even the shares.
 */
import { range } from "../../numbers.ts";

// In nats. python/chorale/winner.py has the same.
const LIKENESS_BONUS = 20;
const HANDICAP_RATE = 2;
const HANDICAP_LIMIT = 1;

export function balancedScore(summedLoss: number, handicap: number, likeness: number): number {
  return summedLoss + handicap - LIKENESS_BONUS * likeness;
}

export class Handicaps {
  private values: number[];

  constructor(count: number) {
    this.values = range(count).fill(0);
  }

  /** Each moves by how far its share of the step's wins is from an even one. */
  update(results: readonly { winner: number }[]): void {
    const { length: count } = this.values;
    this.values = this.values.map((value, k) => {
      const share = results.filter(({ winner }) => winner === k).length / results.length;
      const moved = value + HANDICAP_RATE * (share - 1 / count);
      return Math.min(HANDICAP_LIMIT, Math.max(-HANDICAP_LIMIT, moved));
    });
  }

  read(): number[] {
    return [...this.values];
  }

  restore(values: readonly number[]): void {
    this.values = [...values];
  }
}
