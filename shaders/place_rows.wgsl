// output[targets[row]] = input[row]. The other rows of `output` stay, and no target comes twice.
struct Params {
  rows: u32,
  quads: u32,
}

#include lib/grid
var<storage> input: array<vec4f>;
var<storage> targets: array<u32>;
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let row = at / params.quads;
  if (row < params.rows) {
    output[targets[row] * params.quads + at - row * params.quads] = input[at];
  }
}
