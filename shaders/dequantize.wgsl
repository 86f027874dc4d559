// Rows of a frozen matrix as f32. With LOOK_UP, a field of the batch's rows, this is an embedding:
// the matrix is the part of the table that starts at first_row, and rows that look elsewhere are
// left alone.
struct Params {
  rows: u32,
  matrix_rows: u32,
  columns: u32,
  first_row: u32,
  scale: f32,
}

#include lib/grid
#include lib/weights
#if LOOK_UP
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
  #if LOOK_UP
  let source = batch.rows[row].{{LOOK_UP}} - params.first_row; // wraps round when it is below
  if (source >= params.matrix_rows) {
    return;
  }
  #else
  let source = row;
  #end
  let quad = 2u * (thread - row * octets);
  let quads = (params.columns + 3u) >> 2u;
  let octet = params.scale * weight_octet(source, 4u * quad, params.matrix_rows, params.columns);
  output[row * quads + quad] = octet[0];
  if (quad + 1u < quads) {
    output[row * quads + quad + 1u] = octet[1];
  }
}
