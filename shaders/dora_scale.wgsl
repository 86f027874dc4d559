// output = input * magnitude / norm, by each row's adapter. It is its own backward pass.
#include lib/dora_operands
var<storage> factors: array<vec4f>;
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let row = at / params.quads;
  if (row >= params.rows) {
    return;
  }
  let quad = at - row * params.quads;
  let adapter = find_tile(row, 1u, params.span_count).adapter;
  var value = input[at];
  if (adapter != NO_ADAPTER) {
    value *= factors[magnitude_index(adapter, quad)] / norms[adapter * params.norm_stride + quad];
  }
  output[at] = value;
}
