// The fused matmul for software adapters, where a load costs as much as 25 multiply-adds.
// A thread decodes a DEPTH x WIDTH panel of W once and sweeps hundreds of rows past it.
// Arrays read at constant indices are plain memory there, which leaves registers for the sums.
#include lib/matmul_operands

const WIDTH = {{WIDTH}}u;
const DEPTH = {{DEPTH}}u;

var<private> panel: array<f32, DEPTH * WIDTH>;
var<private> row_values: array<f32, DEPTH>;
var<private> lane: u32;

#include lib/panel_sweep NAME=sweep_frozen SOURCE=input STEP_QUADS={{DEPTH_QUADS}} MASKED=no
#if LORA
#include lib/panel_sweep NAME=sweep_lora SOURCE=low_rank STEP_QUADS={{RANK_QUADS}} MASKED=yes
#end

fn decode_panel(first_step: u32, first_column: u32) {
  #if BACKWARD
  for (var step = 0u; step < DEPTH; step++) {
    for (var column = 0u; column < WIDTH; column += 8u) {
      let octet = weight_octet(first_step + step, first_column + column, params.depth, params.width);
      let stride = 1u;
  #else
  for (var column = 0u; column < WIDTH; column++) {
    for (var step = 0u; step < DEPTH; step += 8u) {
      let octet = weight_octet(first_column + column, first_step + step, params.width, params.depth);
      let stride = WIDTH;
  #end
      #for i in 8
      panel[step * WIDTH + column + {{i}}u * stride] = octet[{{i}} / 4][{{i}} % 4];
      #end
    }
  }
}

@compute @workgroup_size(4)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 4u);
  // The four threads of a workgroup always have the same rows.
  let panels = 4u * ceil_div(params.width, 4u * WIDTH);
  lane = invocation.local;
  let first_column = (thread % panels) * WIDTH;
  let height = ceil_div(params.rows, params.row_tiles);
  let start = (thread / panels) * height;
  let end = min(start + height, params.rows);
  if (start >= end) {
    return;
  }
  // One dynamic index stops the compiler from turning the array into register hogs.
  row_values[thread & 1u] = 0.0;

  for (var step = 0u; step < params.depth; step += DEPTH) {
    decode_panel(step, first_column);
    sweep_frozen(start, end, step, params.depth, first_column, step > 0u || params.accumulate == 1u);
  }

  #if LORA
  for (var i = 0u; i < params.span_count; i++) {
    let span = batch.spans[i];
    if (span.adapter == NO_ADAPTER || span.start >= end || span.end <= start) {
      continue;
    }
    for (var step = 0u; step < params.rank; step += 4u * {{RANK_QUADS}}u) {
      for (var j = 0u; j < 4u * {{RANK_QUADS}}u; j++) {
        for (var column = 0u; column < WIDTH; column += 4u) {
          let quad = factor_quad(span.adapter, step + j, (first_column + column) >> 2u);
          #for c in 4
          panel[j * WIDTH + column + {{c}}u] = quad[{{c}}];
          #end
        }
      }
      sweep_lora(max(start, span.start), min(end, span.end), step, params.rank, first_column, true);
    }
  }
  #end
}
