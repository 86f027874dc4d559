struct Params {
  quads: u32,
}

#include lib/grid
var<storage> left: array<vec4f>;
var<storage> right: array<vec4f>;
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  if (at < params.quads) {
    output[at] = left[at] + right[at];
  }
}
