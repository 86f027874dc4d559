// Shared by the two thin products of LoRA. `input` is [rows, width]; a factor is [rank, width].
struct Params {
  width: u32,
  span_count: u32,
  rank: u32,
  factor_offset: u32, // in quads, within one adapter
  adapter_quads: u32,
  scale: f32,
  dropout_site: u32,
  dropout_rate: f32,
}

#include lib/grid
#include lib/batch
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

fn factor_index(adapter: u32, rank_index: u32, quad: u32) -> u32 {
  let first = adapter * params.adapter_quads + params.factor_offset;
  return first + rank_index * ((params.width + 3u) >> 2u) + quad;
}
