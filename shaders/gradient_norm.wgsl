// The norm of all gradients together. Each buffer in turn adds its squares to the same partial
// sums, one a thread; TOTAL then joins them in one workgroup and clears them for the next step.
struct Params {
  quads: u32,
  partial_count: u32,
}

#include lib/grid
var<storage, read_write> partial_sums: array<f32>;

#if TOTAL
#include lib/row_sum WIDE=yes SUBGROUPS=
var<storage, read_write> squared_norm: f32;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  var sum = 0.0;
  for (var i = invocation.local; i < params.partial_count; i += 64u) {
    sum += partial_sums[i];
    partial_sums[i] = 0.0;
  }
  let total = reduce_row(invocation.local, vec2f(sum, 0.0)).x;
  if (invocation.local == 0u) {
    squared_norm = total;
  }
}
#else
var<storage> gradients: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  var sum = 0.0;
  for (var i = thread; i < params.quads; i += params.partial_count) {
    let gradient = gradients[i];
    sum += dot(gradient, gradient);
  }
  partial_sums[thread] += sum;
}
#end
