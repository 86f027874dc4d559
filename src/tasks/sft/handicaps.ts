/** Keeps any hypothesis from starving: one that wins too often must win by more. */
import { range } from "../../numbers.ts";

const RATE = 2;
const BOUND = 4;

export class Handicaps {
  /** In nats, added to each hypothesis's summed loss when the winner is chosen. */
  private values: number[];

  constructor(count: number) {
    this.values = range(count).fill(0);
  }

  update(results: readonly { winner: number }[]): void {
    const { length: count } = this.values;
    this.values = this.values.map((value, k) => {
      const share = results.filter(({ winner }) => winner === k).length / results.length;
      return Math.min(BOUND, Math.max(-BOUND, value + RATE * (share - 1 / count)));
    });
  }

  read(): number[] {
    return [...this.values];
  }

  restore(values: readonly number[]): void {
    this.values = [...values];
  }
}
