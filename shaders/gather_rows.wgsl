// output[row] = input[sources[row]], or zeros where the source is negative.
struct Params {
  rows: u32,
  quads: u32,
}

#include lib/grid
var<storage> input: array<vec4f>;
var<storage> sources: array<i32>;
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let row = at / params.quads;
  if (row >= params.rows) {
    return;
  }
  let source = sources[row];
  var value = vec4f();
  if (source >= 0) {
    value = input[u32(source) * params.quads + at - row * params.quads];
  }
  output[at] = value;
}
