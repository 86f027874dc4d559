// ggml's block formats, read in place. Each defines `block_quad`: the four weights from index `i`
// (a multiple of 4) of the block that starts at byte `at`. Blocks are only 2-byte aligned.
fn half_at(at: u32) -> f32 {
  return unpack2x16float(weight_word(at >> 2u) >> (8u * (at & 2u))).x;
}

fn byte_at(at: u32) -> u32 {
  return (weight_word(at >> 2u) >> (8u * (at & 3u))) & 255u;
}

fn word_at(at: u32) -> u32 {
  let low = weight_word(at >> 2u);
  return select((low >> 16u) | (weight_word((at + 2u) >> 2u) << 16u), low, (at & 2u) == 0u);
}

// `width` bits, from bit `shift` up, of each of four bytes.
fn bits_at(at: u32, shift: u32, width: u32) -> vec4u {
  return (vec4u(word_at(at) >> shift) >> vec4u(0u, 8u, 16u, 24u)) & vec4u((1u << width) - 1u);
}

fn signed_byte(byte: vec4u) -> vec4f {
  return vec4f(byte ^ vec4u(128u)) - 128.0;
}

// In a block of 32, the low nibbles hold the first 16 codes and the high nibbles the rest.
fn nibbles(at: u32, i: u32) -> vec4u {
  return bits_at(at + (i & 15u), (i >> 4u) << 2u, 4u);
}

fn fifth_bits(at: u32, i: u32) -> vec4u {
  return select(vec4u(16u), vec4u(), (vec4u(word_at(at) >> i) & vec4u(1u, 2u, 4u, 8u)) == vec4u());
}

// Q4_K and Q5_K: each 32 weights have a 6-bit scale and minimum, packed into twelve bytes.
fn k_weights(at: u32, i: u32, codes: vec4u) -> vec4f {
  let group = i >> 5u;
  let packed = at + 4u + (group & 3u);
  var pair = vec2u(byte_at(packed), byte_at(packed + 4u));
  if (group < 4u) {
    pair &= vec2u(63u);
  } else {
    let low = byte_at(packed + 8u);
    pair = vec2u(low & 15u, low >> 4u) | ((pair >> vec2u(6u)) << vec2u(4u));
  }
  return half_at(at) * f32(pair.x) * vec4f(codes) - half_at(at + 2u) * f32(pair.y);
}

fn k_nibbles(at: u32, i: u32) -> vec4u {
  return bits_at(at + 32u * (i >> 6u) + (i & 31u), (i & 32u) >> 3u, 4u);
}

fn block_quad(at: u32, i: u32) -> vec4f {
  #if FORMAT == q8_0
  return half_at(at) * signed_byte(bits_at(at + 2u + i, 0u, 8u));
  #end
  #if FORMAT == q4_0
  return half_at(at) * (vec4f(nibbles(at + 2u, i)) - 8.0);
  #end
  #if FORMAT == q4_1
  return half_at(at) * vec4f(nibbles(at + 4u, i)) + half_at(at + 2u);
  #end
  #if FORMAT == q5_0
  return half_at(at) * (vec4f(nibbles(at + 6u, i) | fifth_bits(at + 2u, i)) - 16.0);
  #end
  #if FORMAT == q5_1
  return half_at(at) * vec4f(nibbles(at + 8u, i) | fifth_bits(at + 4u, i)) + half_at(at + 2u);
  #end
  #if FORMAT == q4_k
  return k_weights(at, i, k_nibbles(at + 16u, i));
  #end
  #if FORMAT == q5_k
  let high = bits_at(at + 16u + (i & 31u), i >> 5u, 1u) << vec4u(4u);
  return k_weights(at, i, k_nibbles(at + 48u, i) | high);
  #end
  #if FORMAT == q6_k
  let low = bits_at(at + 64u * (i >> 7u) + (i & 63u), (i & 64u) >> 4u, 4u);
  let high = bits_at(at + 128u + 32u * (i >> 7u) + (i & 31u), (i & 96u) >> 4u, 2u) << vec4u(4u);
  let scale = signed_byte(vec4u(byte_at(at + 192u + (i >> 4u))));
  return half_at(at + 208u) * scale * (vec4f(low | high) - 32.0);
  #end
}
