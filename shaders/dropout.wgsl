// output = dropout(input), or with `rest`, input - dropout(input). It is its own backward pass.
struct Params {
  rows: u32,
  quads: u32,
  rest: u32,
  dropout_site: u32,
  dropout_rate: f32,
}

#include lib/grid
#include lib/batch
#include lib/dropout
var<storage> input: array<vec4f>;
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let row = at / params.quads;
  if (row >= params.rows) {
    return;
  }
  let mask = dropout_mask(dropout_key(row, params.dropout_site), at - row * params.quads);
  output[at] = input[at] * select(mask, 1.0 - mask, params.rest == 1u);
}
