// The norm of all gradients together. Each buffer in turn adds its squares to the same partial
// sums, one a thread; TOTAL then joins them in one workgroup and clears them for the next step.
struct Params {
  quads: u32,
  partial_count: u32,
}

#include lib/grid
var<storage, read_write> partial_sums: array<f32>;

#if TOTAL
#include lib/sum_of_lanes
var<storage, read_write> squared_norm: f32;

fn lane_sum(lane: u32) -> f32 {
  var sum = 0.0;
  for (var i = lane; i < params.partial_count; i += 64u) {
    sum += partial_sums[i];
    partial_sums[i] = 0.0;
  }
  return sum;
}

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let total = sum_of_lanes(invocation.local);
  if (invocation.local == 0u) {
    squared_norm = total;
  }
}
#else
var<storage> gradients: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  #if WIDE
  let step = params.partial_count;
  let first = thread;
  let end = params.quads;
  #else
  // A CPU's thread reads neighbouring quads, where a GPU's neighbouring threads do.
  let share = ceil_div(params.quads, params.partial_count);
  let step = 1u;
  let first = thread * share;
  let end = min(first + share, params.quads);
  #end
  var sum = 0.0;
  for (var i = first; i < end; i += step) {
    let gradient = gradients[i];
    sum += dot(gradient, gradient);
  }
  partial_sums[thread] += sum;
}
#end
