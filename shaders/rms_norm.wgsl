// y = w * x / rms, with rms = sqrt(mean(x^2) + epsilon).
// BACKWARD: dx = (w * dy - x * mean(w * dy * x) / rms^2) / rms.
struct Params {
  rows: u32,
  columns: u32,
  epsilon: f32,
}

#include lib/grid
#include lib/row_reduce
var<storage> input: array<vec4f>;
var<storage> weight: array<vec4f>;
#if BACKWARD
var<storage> upstream: array<vec4f>;
#end
var<storage, read_write> output: array<vec4f>;

fn combine(a: vec2f, b: vec2f) -> vec2f {
  return a + b;
}

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  let row = thread / LANES;
  let lane = thread % LANES;
  let quads = select(0u, (params.columns + 3u) >> 2u, row < params.rows);
  let first = row * quads;

  var sums = vec2f();
  for (var q = lane; q < quads; q += LANES) {
    let x = input[first + q];
    sums.x += dot(x, x);
    #if BACKWARD
    sums.y += dot(weight[q] * upstream[first + q], x);
    #end
  }
  let means = reduce_row(lane, sums) / f32(params.columns);
  let inverse = 1.0 / sqrt(means.x + params.epsilon);

  for (var q = lane; q < quads; q += LANES) {
    #if BACKWARD
    let along_x = input[first + q] * (means.y * inverse * inverse);
    output[first + q] = (weight[q] * upstream[first + q] - along_x) * inverse;
    #else
    output[first + q] = weight[q] * (input[first + q] * inverse);
    #end
  }
}
