// values = cap * tanh(values / cap), in place.
struct Params {
  quads: u32,
  cap: f32,
}

#include lib/grid
#include lib/tanh
var<storage, read_write> values: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  if (at < params.quads) {
    values[at] = params.cap * safe_tanh(values[at] / params.cap);
  }
}
