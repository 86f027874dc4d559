// The entry of MAP, 256 rising values, that is nearest to `value`. A tie goes down.
fn {{NAME}}(value: f32) -> u32 {
  var code = 0u;
  for (var span = 128u; span > 0u; span >>= 1u) {
    let midpoint = ({{MAP}}[code + span - 1u] + {{MAP}}[code + span]) * 0.5;
    code += select(0u, span, value > midpoint);
  }
  return code;
}
