// What both backward kernels need of each query: (log of the softmax's denominator, dy . y).
struct Params {
  rows: u32,
  heads: u32,
  head_quads: u32,
}

#include lib/grid
var<storage> output: array<vec4f>;
var<storage> upstream: array<vec4f>;
var<storage> log_sums: array<f32>;
var<storage, read_write> statistics: array<vec2f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let row = at / params.heads;
  if (row >= params.rows) {
    return;
  }
  var sum = 0.0;
  for (var d = at * params.head_quads; d < (at + 1u) * params.head_quads; d++) {
    sum += dot(output[d], upstream[d]);
  }
  statistics[at] = vec2f(log_sums[row * ((params.heads + 3u) & ~3u) + at % params.heads], sum);
}
