// bitsandbytes' 8-bit layout: a signed byte for each weight, and the absmax of each row (its SCB).
// `weight_at` and `aligned_octet` give the codes, which lib/weights multiplies by `row_scale`.
#if JOINED
fn row_scale(row: u32) -> f32 {
  return bitcast<f32>(weights[starts.absmax + row]) * (1.0 / 127.0);
}
#else
var<storage> absmax: array<f32>;

fn row_scale(row: u32) -> f32 {
  return absmax[row] * (1.0 / 127.0);
}
#end

fn signed_bytes(word: u32) -> vec4f {
  return vec4f(bitcast<vec4i>(vec4u(word << 24u, word << 16u, word << 8u, word)) >> vec4u(24u));
}

fn weight_at(index: u32) -> f32 {
  return f32(bitcast<i32>(weight_word(index >> 2u) << (24u - 8u * (index & 3u))) >> 24u);
}

fn aligned_octet(index: u32) -> mat2x4f {
  let at = index >> 2u;
  return mat2x4f(signed_bytes(weight_word(at)), signed_bytes(weight_word(at + 1u)));
}
