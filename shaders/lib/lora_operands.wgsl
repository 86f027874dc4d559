// Shared by the two thin products of LoRA. `input` is [rows, width]; a factor is [rank, width].
struct Params {
  width: u32,
  first_span: u32, // of the gradient
  span_count: u32,
  rank: u32,
  shared_rank: u32,
  shared_offset: u32,
  own_offset: u32,
  adapter_quads: u32,
  scale: f32,
  dropout_site: u32,
  dropout_rate: f32,
}

#include lib/grid
#include lib/batch
#include lib/factor_rows
#if DROPOUT
#include lib/dropout
#end

var<storage> input: array<vec4f>;

fn input_quad(row: u32, quad: u32) -> vec4f {
  let value = input[row * ((params.width + 3u) >> 2u) + quad];
  #if DROPOUT
  return value * dropout_mask(dropout_key(row), quad);
  #else
  return value;
  #end
}

fn row_start(adapter: u32, rank_index: u32) -> u32 {
  let quads = (params.width + 3u) >> 2u;
  return factor_row(params.shared_offset, params.own_offset, adapter, rank_index, quads);
}
