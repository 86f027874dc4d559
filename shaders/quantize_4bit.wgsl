// Quantizes a stretch of weights as bitsandbytes does, one block of 64 a thread: scale by the
// reciprocal of the block's absmax, then count the midpoints of the map that lie below.
struct Params {
  count: u32,
  first_block: u32,
  // The codes in the order of their values, a nibble each.
  low_codes: u32,
  high_codes: u32,
}

#include lib/grid
#include lib/weights
var<storage> quant_map: array<f32, 16>;
var<storage, read_write> codes: array<u32>;
var<storage, read_write> block_absmax: array<f32>;

fn code_at(rank: vec4u) -> vec4u {
  let packed = select(vec4u(params.low_codes), vec4u(params.high_codes), rank > vec4u(7u));
  return (packed >> (4u * (rank & vec4u(7u)))) & vec4u(15u);
}

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let block = thread_index(invocation, 64u);
  if (64u * block >= params.count) {
    return;
  }
  var peaks = vec4f();
  for (var i = 0u; i < 64u; i += 8u) {
    let octet = weight_octet(0u, 64u * block + i, 1u, params.count);
    peaks = max(peaks, max(abs(octet[0]), abs(octet[1])));
  }
  let peak = max(max(peaks.x, peaks.y), max(peaks.z, peaks.w));
  block_absmax[params.first_block + block] = peak;
  let reciprocal = 1.0 / max(peak, 1.1754944e-38);

  #for m in 15
  let pair{{m}} = code_at(vec4u({{m}}u, {{m}}u + 1u, 0u, 0u));
  let midpoint{{m}} = vec4f((quant_map[pair{{m}}.x] + quant_map[pair{{m}}.y]) * 0.5);
  #end
  for (var i = 0u; i < 8u; i++) {
    let octet = weight_octet(0u, 64u * block + 8u * i, 1u, params.count) * reciprocal;
    var word = 0u;
    #for h in 2
    {
      var rank = vec4u();
      #for m in 15
      rank += vec4u(octet[{{h}}] > midpoint{{m}});
      #end
      let code = code_at(rank);
      word |= ((code.x << 4u) | code.y | (code.z << 12u) | (code.w << 8u)) << (16u * {{h}}u);
    }
    #end
    codes[8u * (params.first_block + block) + i] = word;
  }
}
