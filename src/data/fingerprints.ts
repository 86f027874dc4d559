/** 53-bit hashes, which millions of rows can be told apart by, and a table of them. */

const LOW_BITS = 2 ** 21;

export function fingerprint(texts: readonly string[], seed = 0): number {
  let high = 0x811c9dc5 ^ seed;
  let low = 0x41c6ce57;
  for (const text of texts) {
    const last = text.length - 1;
    for (let i = 0; i < last; i += 2) {
      const pair = text.charCodeAt(i) | (text.charCodeAt(i + 1) << 16);
      high = Math.imul(high ^ pair, 0x9e3779b1);
      low = Math.imul(low ^ pair, 0x5f356495);
      high ^= high >>> 16;
      low ^= low >>> 15;
    }
    const end = last < 0 ? 0 : text.charCodeAt(last);
    high = Math.imul(high ^ (end << 16) ^ text.length, 0x85ebca6b);
    high ^= high >>> 16;
    low ^= end;
  }
  return widen(high >>> 0, Math.imul(low, 0xc2b2ae35) >>> 11);
}

/** A fingerprint whose upper 32 bits are `high`. */
export function widen(high: number, low: number): number {
  return high * LOW_BITS + (low % LOW_BITS);
}

export function upperBits(key: number): number {
  return Math.floor(key / LOW_BITS);
}

/**
 * For each key, the position where it first occurs; NaN equals nothing. A Map would take ten
 * times the memory, and holds no more than 16 million keys.
 */
export function firstOccurrences(keys: Float64Array): Uint32Array {
  const mask = 2 ** Math.ceil(Math.log2(2 * keys.length + 2)) - 1;
  const slots = new Int32Array(mask + 1).fill(-1);
  const firsts = new Uint32Array(keys.length);
  for (let position = 0; position < keys.length; position++) {
    const key = keys[position];
    firsts[position] = position;
    if (Number.isNaN(key)) continue;
    let slot = (upperBits(key) ^ key) & mask;
    while (slots[slot] >= 0 && keys[slots[slot]] !== key) slot = (slot + 1) & mask;
    if (slots[slot] < 0) slots[slot] = position;
    else firsts[position] = slots[slot];
  }
  return firsts;
}
