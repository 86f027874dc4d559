// Shared by the two thin products of LoRA. A part's input is [rows, width]; its factor is
// [rank, width].
struct Params {
  row_tiles: u32, // of the projection
  first_span: u32, // of the gradient
  scale: f32,
  #include lib/part_params
}

#include lib/grid
#include lib/batch
#include lib/factor_rows
#include lib/parts
#if DROPOUT
#include lib/dropout
#end

fn dropped(value: vec4f, part: Part, row: u32, quad: u32) -> vec4f {
  #if DROPOUT
  return value * dropout_mask(dropout_key(row, part.dropout_site), quad);
  #else
  return value;
  #end
}

fn dropped_input(part: Part, row: u32, quad: u32) -> vec4f {
  return dropped(input_at(part.index, row * quads_in(part.width) + quad), part, row, quad);
}
