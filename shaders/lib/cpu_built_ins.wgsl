// The built-in functions that WebAssembly has no instruction for. The CPU's compiler adds this file
// to every shader. The first three are good to a few units in the last place.
#include lib/widen_f16

// e^x = 2^n * e^r, with r within ln(2) / 2 of zero. What would be subnormal is zero.
fn exp(x: vec4f) -> vec4f {
  let bounded = clamp(x, vec4f(-87.3), vec4f(89.0));
  // Adding 1.5 * 2^23 rounds n into the lowest bits, and the 127 is an f32's bias.
  const ROUNDER = 12582912.0 + 127.0;
  let shifted = fma(bounded, vec4f(1.4426950408889634), vec4f(ROUNDER));
  let n = shifted - ROUNDER;
  // ln(2) in two parts, of which the first times n is exact.
  let r = fma(n, vec4f(2.1219444005469057e-4), fma(n, vec4f(-0.693359375), bounded));
  var series = fma(r, vec4f(1.0 / 5040.0), vec4f(1.0 / 720.0));
  series = fma(series, r, vec4f(1.0 / 120.0));
  series = fma(series, r, vec4f(1.0 / 24.0));
  series = fma(series, r, vec4f(1.0 / 6.0));
  series = fma(series, r, vec4f(0.5));
  series = fma(series, r, vec4f(1.0));
  series = fma(series, r, vec4f(1.0));
  let power = bitcast<vec4f>(bitcast<vec4u>(shifted) << vec4u(23u));
  return series * select(power, vec4f(), x < vec4f(-87.3));
}

// x = 2^n * m with m near 1, and ln(m) = 2 atanh((m - 1) / (m + 1)).
fn log(x: vec4f) -> vec4f {
  const ROOT_OF_HALF = 0x3f3504f3;
  let n = (bitcast<vec4i>(x) - ROOT_OF_HALF) >> vec4u(23u);
  let m = bitcast<vec4f>(bitcast<vec4i>(x) - (n << vec4u(23u)));
  let s = (m - 1.0) / (m + 1.0);
  let z = s * s;
  let rest = z * (2.0 / 3.0 + z * (2.0 / 5.0 + z * (2.0 / 7.0 + z * (2.0 / 9.0))));
  let usual = vec4f(n) * 0.6931471805599453 + (2.0 * s + s * rest);
  // Minus infinity for zero, infinity for itself, and NaN for the rest.
  let unusual = sqrt(x) - 1.0 / sqrt(x);
  return select(unusual, usual, (x > vec4f()) & (x <= vec4f(3.4028234e38)));
}

// Near zero the quotient would lose its digits, so the series takes over.
fn tanh(x: vec4f) -> vec4f {
  let z = x * x;
  let tail = 62.0 / 2835.0 + z * (-1382.0 / 155925.0 + z * (21844.0 / 6081075.0));
  let series = x + x * z * (-1.0 / 3.0 + z * (2.0 / 15.0 + z * (-17.0 / 315.0 + z * tail)));
  return select(1.0 - 2.0 / (exp(2.0 * x) + 1.0), series, z < vec4f(0.16));
}

fn transpose(m: mat4x4f) -> mat4x4f {
  let a = vec4f(m[0].x, m[1].x, m[0].y, m[1].y);
  let b = vec4f(m[2].x, m[3].x, m[2].y, m[3].y);
  let c = vec4f(m[0].z, m[1].z, m[0].w, m[1].w);
  let d = vec4f(m[2].z, m[3].z, m[2].w, m[3].w);
  return mat4x4f(vec4f(a.xy, b.xy), vec4f(a.zw, b.zw), vec4f(c.xy, d.xy), vec4f(c.zw, d.zw));
}

fn unpack2x16float(word: u32) -> vec2f {
  return widen_f16(vec4u(word << 16u, word, word, word)).xy;
}
