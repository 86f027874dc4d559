// Takes from each stretch of `stride` columns the `width` that start at `offset`.
// BACKWARD: puts them back, with zeros or what was there already in the other columns.
struct Params {
  rows: u32,
  input_quads: u32,
  output_columns: u32,
  stride: u32,
  offset: u32,
  width: u32,
  accumulate: u32,
}

#include lib/grid
var<storage> input: array<f32>;
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let quads = (params.output_columns + 3u) >> 2u;
  let row = at / quads;
  if (row >= params.rows) {
    return;
  }
  let columns = 4u * (at - row * quads) + vec4u(0u, 1u, 2u, 3u);
  var taken = columns < vec4u(params.output_columns);
  #if BACKWARD
  let stretch = columns / params.stride;
  let within = columns - stretch * params.stride - params.offset; // wraps round when it is below
  let sources = stretch * params.width + within;
  taken &= within < vec4u(params.width);
  #else
  let stretch = columns / params.width;
  let sources = columns + stretch * (params.stride - params.width) + params.offset;
  #end
  let index = 4u * row * params.input_quads + select(vec4u(), sources, taken);
  var value = select(vec4f(), vec4f(input[index.x], input[index.y], input[index.z], input[index.w]), taken);
  if (params.accumulate == 1u) {
    value += output[at];
  }
  output[at] = value;
}
