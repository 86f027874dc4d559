// What both matmul kernels compute. With W the frozen matrix and k a row's adapter:
//
//   forward    output = input * W^T + low_rank * B_k^T           low_rank = s * dropout(x) * A_k^T
//   BACKWARD   output = input * W + dropout(low_rank * A_k)      low_rank = s * dy * B_k
//
// B is stored transposed, so either factor is [rank, width]. Rows of activations and of factors
// are padded with zeros to whole quads (vec4f).
struct Params {
  rows: u32,
  depth: u32, // columns of the input
  width: u32, // columns of the output
  accumulate: u32, // add to the output instead of replacing it
  row_tiles: u32,
  span_count: u32,
  rank: u32,
  shared_rank: u32,
  shared_offset: u32,
  own_offset: u32,
  adapter_quads: u32,
  dropout_site: u32,
  dropout_rate: f32,
}

#include lib/grid
#include lib/batch
#include lib/weights
var<storage> input: array<vec4f>;
var<storage, read_write> output: array<vec4f>;

#if LORA
#include lib/factor_rows
var<storage> low_rank: array<vec4f>;
var<storage> factors: array<vec4f>;

fn factor_quad(adapter: u32, rank_index: u32, quad: u32) -> vec4f {
  let quads = (params.width + 3u) >> 2u;
  if (rank_index >= params.rank || quad >= quads) {
    return vec4f();
  }
  return factors[factor_row(params.shared_offset, params.own_offset, adapter, rank_index, quads) + quad];
}
#end

#if DROPOUT
#include lib/dropout
#end
