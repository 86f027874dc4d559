// The f16 in the upper half of each lane. No step meets a subnormal f32, which is slow on a CPU.
fn widen_f16(upper: vec4u) -> vec4f {
  let magnitude = (upper & vec4u(0x7fff0000u)) >> vec4u(3u);
  let exponent = bitcast<vec4i>(magnitude);
  // An f32's exponent is biased by 112 more.
  let normal = magnitude + 0x38000000u;
  let subnormal = bitcast<vec4u>(bitcast<vec4f>(magnitude + 0x38800000u) - 0x1p-14f);
  let finite = select(normal, subnormal, exponent < vec4i(0x00800000));
  let not_finite = select(vec4u(), vec4u(0x7f800000u), exponent > vec4i(0x0f7fffff));
  return bitcast<vec4f>(finite | not_finite | (upper & vec4u(0x80000000u)));
}
