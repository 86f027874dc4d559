// Double quantization: the blocks' absmax values, less their mean, go to 8 bits in blocks of 256.
// Run once with MEAN, as one workgroup, and then without, one thread a block.
struct Params {
  count: u32,
}

#include lib/grid
#include lib/quant_tables
var<storage> block_absmax: array<f32>;
var<storage, read_write> tables: Tables;

#if MEAN
#include lib/sum_of_lanes

fn lane_sum(lane: u32) -> f32 {
  var sum = 0.0;
  for (var i = lane; i < params.count; i += 64u) {
    sum += block_absmax[i];
  }
  return sum;
}

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let total = sum_of_lanes(invocation.local);
  if (invocation.local == 0u) {
    tables.offset = total / f32(params.count);
  }
}
#else
var<storage, read_write> codes: array<u32>;
#include lib/nearest_code NAME=nearest_code MAP=tables.nested_map

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let block = thread_index(invocation, 64u);
  let start = 256u * block;
  let end = min(start + 256u, params.count);
  if (start >= end) {
    return;
  }
  let offset = tables.offset;
  var peak = 0.0;
  for (var i = start; i < end; i++) {
    peak = max(peak, abs(block_absmax[i] - offset));
  }
  tables.nested_absmax[block] = peak;
  let reciprocal = 1.0 / max(peak, 1.1754944e-38);
  for (var i = start; i < end; i += 4u) {
    var word = 0u;
    for (var j = 0u; j < min(4u, end - i); j++) {
      word |= nearest_code((block_absmax[i + j] - offset) * reciprocal) << (8u * j);
    }
    codes[i >> 2u] = word;
  }
}
#end
