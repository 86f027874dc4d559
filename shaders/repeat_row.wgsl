// Fills every row with a stretch of one vector: a bias, for the matmul to add to.
struct Params {
  rows: u32,
  quads: u32,
  first_quad: u32,
}

#include lib/grid
var<storage> vector: array<vec4f>;
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  if (at < params.rows * params.quads) {
    output[at] = vector[params.first_quad + at % params.quads];
  }
}
