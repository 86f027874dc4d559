// As src/ops/key-value-cache.ts writes it: for each row, where its sequence's list starts, and
// then the lists, which hold a slot of the cache for each position.
var<storage> slots: array<u32>;

fn slot_of(row: u32, position: u32) -> u32 {
  return slots[slots[row] + position];
}
