// Rows of a frozen matrix as f32. With BY_TOKEN this is the embedding: the matrix is the part of
// the table that starts at first_token, and rows whose token lies elsewhere are left alone.
struct Params {
  rows: u32,
  matrix_rows: u32,
  columns: u32,
  first_token: u32,
}

#include lib/grid
#include lib/weights
#if BY_TOKEN
#include lib/batch
#end
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  let octets = (params.columns + 7u) >> 3u;
  let row = thread / octets;
  if (row >= params.rows) {
    return;
  }
  #if BY_TOKEN
  let source = batch.rows[row].token - params.first_token; // wraps round when it is below
  if (source >= params.matrix_rows) {
    return;
  }
  #else
  let source = row;
  #end
  let quad = 2u * (thread - row * octets);
  let quads = (params.columns + 3u) >> 2u;
  let octet = weight_octet(source, 4u * quad, params.matrix_rows, params.columns);
  output[row * quads + quad] = octet[0];
  if (quad + 1u < quads) {
    output[row * quads + quad + 1u] = octet[1];
  }
}
