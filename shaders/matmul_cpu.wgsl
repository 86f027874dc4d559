// The fused matmul for software adapters, where a load costs as much as 25 multiply-adds.
// A thread decodes a DEPTH x WIDTH panel of W once and sweeps hundreds of rows past it.
// Arrays read at constant indices are plain memory there, which leaves registers for the sums.
// It takes one part.
#include lib/matmul_operands
#include lib/team

const WIDTH = {{WIDTH}}u;
const DEPTH = {{DEPTH}}u;

var<private> panel: array<f32, DEPTH * WIDTH>; // its steps are in this thread's order
var<private> row_values: array<f32, DEPTH>;

#include lib/panel_sweep NAME=sweep_frozen SOURCE=input0 STEP_QUADS={{DEPTH_QUADS}} MASKED=no
#if LORA
#include lib/panel_sweep NAME=sweep_lora SOURCE=low_rank STEP_QUADS={{RANK_QUADS}} MASKED=yes
#end

fn decode_panel(part: Part, first_step: u32, first_column: u32) {
  #if BACKWARD
  for (var step = 0u; step < DEPTH; step++) {
    for (var column = 0u; column < WIDTH; column += 8u) {
      let octet = weight_octet(first_step + step, first_column + column, part.width, params.columns);
      #for i in 8
      panel[(step ^ member) * WIDTH + column + {{i}}u] = octet[{{i}} / 4][{{i}} % 4];
      #end
  #else
  for (var column = 0u; column < WIDTH; column++) {
    for (var step = 0u; step < DEPTH; step += 8u) {
      let octet = weight_octet(first_column + column, first_step + step, part.width, params.columns);
      #for i in 8
      panel[(step + ({{i}}u ^ member)) * WIDTH + column] = octet[{{i}} / 4][{{i}} % 4];
      #end
  #end
    }
  }
}

#if LORA
fn add_lora_term(part: Part, start: u32, end: u32, first_column: u32) {
  for (var i = 0u; i < params.span_count; i++) {
    let span = batch.spans[i];
    if (span.adapter == NO_ADAPTER || span.start >= end || span.end <= start) {
      continue;
    }
    for (var step = 0u; step < params.rank; step += 4u * {{RANK_QUADS}}u) {
      for (var j = 0u; j < 4u * {{RANK_QUADS}}u; j++) {
        for (var column = 0u; column < WIDTH; column += 4u) {
          let quad = factor_quad(part, span.adapter, step + j, (first_column + column) >> 2u);
          #for c in 4
          panel[(j ^ member) * WIDTH + column + {{c}}u] = quad[{{c}}];
          #end
        }
      }
      sweep_lora(max(start, span.start), min(end, span.end), step, params.rank, first_column, true);
    }
  }
}
#end

@compute @workgroup_size(4)
fn main(invocation: Invocation) {
  // The four threads of a workgroup have the same rows, and panels that lie side by side.
  let workgroup = workgroup_index(invocation);
  let strips = output_strips(4u * WIDTH);
  let strip = find_output_strip(workgroup % strips, 4u * WIDTH);
  let lane = invocation.local;
  member = lane % TEAM;
  let first_column = strip.y + lane * WIDTH;
  let height = ceil_div(params.rows, params.row_tiles);
  let start = (workgroup / strips) * height;
  let end = min(start + height, params.rows);
  if (start >= end) {
    return;
  }
  // One dynamic index stops the compiler from turning the array into register hogs.
  row_values[lane & 1u] = 0.0;

  let part = part_of(0u);
  let depth = input_columns(part);
  for (var step = 0u; step < depth; step += DEPTH) {
    decode_panel(part, step, first_column);
    sweep_frozen(start, end, step, depth, first_column, step > 0u || params.accumulate == 1u);
  }
  #if LORA
  add_lora_term(part, start, end, first_column);
  #end
}
