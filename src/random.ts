/**
 * Seeded randomness. Each use derives its own generator from the run's seed and a position
 * (epoch, step, ...), so no draw depends on how many came before it.
 */

function mix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** A well-spread 32-bit hash of whole numbers and strings. Stored data depends on its values. */
export function hash(...parts: (number | string)[]): number {
  let state = 0x243f6a88;
  for (const part of parts) {
    if (typeof part === "number") state ^= part;
    else
      for (let i = 0; i < part.length; i++)
        state = Math.imul(state ^ part.charCodeAt(i), 0x01000193);
    state = mix(state + 0x9e3779b9);
  }
  return state;
}

/** A version 4 UUID, and not seeded. `crypto.randomUUID` is missing from pages on plain http. */
export function newId(): string {
  return "10000000-1000-4000-8000-100000000000".replace(/[018]/g, (digit) => {
    const [byte] = crypto.getRandomValues(new Uint8Array(1));
    return (digit === "8" ? 8 + (byte & 3) : byte & 15).toString(16);
  });
}

export class Random {
  private state: number;

  constructor(...seed: (number | string)[]) {
    this.state = hash(...seed);
  }

  /** Uniform in [0, 1). */
  next(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    return mix(this.state) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** Uniform in [-bound, bound). */
  floats(count: number, bound = 1): Float32Array<ArrayBuffer> {
    const values = new Float32Array(count);
    for (let i = 0; i < count; i++) values[i] = (2 * this.next() - 1) * bound;
    return values;
  }

  shuffle<T>(items: T[]): T[] {
    for (let i = items.length - 1; i > 0; i--) {
      const j = this.below(i + 1);
      [items[i], items[j]] = [items[j], items[i]];
    }
    return items;
  }
}
