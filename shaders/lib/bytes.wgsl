// Moves of single bytes, which are numbered from the lowest of the first lane. The CPU's compiler
// knows the first two by name, and makes each one instruction.

// Each byte of `order`, a constant, names one of the 16 of `low` or, from 16 on, of `high`.
fn pick_bytes(low: vec4u, high: vec4u, order: vec4u) -> vec4u {
  var picked = vec4u();
  for (var i = 0u; i < 16u; i++) {
    let source = (order[i >> 2u] >> (8u * (i & 3u))) & 31u;
    let word = select(low, high, source > 15u)[(source >> 2u) & 3u];
    picked[i >> 2u] |= ((word >> (8u * (source & 3u))) & 255u) << (8u * (i & 3u));
  }
  return picked;
}

// Every byte of `indices` is below 16.
fn look_up_bytes(table: vec4u, indices: vec4u) -> vec4u {
  return pick_bytes(table, table, indices);
}

// The bytes of `a` and `b` in turn.
fn zip_bytes(a: vec4u, b: vec4u) -> array<vec4u, 2> {
  return array<vec4u, 2>(
    pick_bytes(a, b, vec4u(0x11011000u, 0x13031202u, 0x15051404u, 0x17071606u)),
    pick_bytes(a, b, vec4u(0x19091808u, 0x1b0b1a0au, 0x1d0d1c0cu, 0x1f0f1e0eu)),
  );
}

// Likewise, two bytes at a time.
fn zip_pairs(a: vec4u, b: vec4u) -> array<vec4u, 2> {
  return array<vec4u, 2>(
    pick_bytes(a, b, vec4u(0x11100100u, 0x13120302u, 0x15140504u, 0x17160706u)),
    pick_bytes(a, b, vec4u(0x19180908u, 0x1b1a0b0au, 0x1d1c0d0cu, 0x1f1e0f0eu)),
  );
}
