// For a head that is trained: weight gradient += dy^T * hidden, and bias gradient += sum(dy).
// The weight is [labels, columns] with no padding. A thread sums one value's rows in order.
struct Params {
  rows: u32,
  labels: u32,
  columns: u32,
}

#include lib/grid
var<storage> upstream: array<f32>;
var<storage> hidden: array<f32>;
var<storage, read_write> weight_gradient: array<f32>;
#if BIAS
var<storage, read_write> bias_gradient: array<f32>;
#end

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let label = at / params.columns;
  if (label >= params.labels) {
    return;
  }
  let column = at - label * params.columns;
  var sums = vec2f();
  for (var row = 0u; row < params.rows; row++) {
    let value = hidden[row * ((params.columns + 3u) & ~3u) + column];
    sums += upstream[row * ((params.labels + 3u) & ~3u) + label] * vec2f(value, 1.0);
  }
  weight_gradient[at] += sums.x;
  #if BIAS
  if (column == 0u) {
    bias_gradient[label] += sums.y;
  }
  #end
}
