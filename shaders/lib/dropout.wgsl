// The mask is a hash of (row's key, site, column), so the backward pass finds it again
// wherever the row has moved to. Needs lib/batch and the param dropout_rate.
fn mix_bits(value: vec2u) -> vec2u {
  var bits = (value ^ (value >> vec2u(16u))) * 0x85ebca6bu;
  bits = (bits ^ (bits >> vec2u(13u))) * 0xc2b2ae35u;
  return bits ^ (bits >> vec2u(16u));
}

fn dropout_key(row: u32, site: u32) -> u32 {
  return mix_bits(vec2u(batch.rows[row].dropout_key ^ site)).x;
}

// 0 or 1 / (1 - rate) for each of the four columns of a quad.
fn dropout_mask(key: u32, quad: u32) -> vec4f {
  let bits = mix_bits(key + (2u * quad + vec2u(0u, 1u)) * 0x9e3779b9u);
  let draws = vec4u(bits & vec2u(0xffffu), bits >> vec2u(16u));
  let kept = draws >= vec4u(u32(params.dropout_rate * 65536.0));
  return select(vec4f(0.0), vec4f(1.0 / (1.0 - params.dropout_rate)), kept);
}
