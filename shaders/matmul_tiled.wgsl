// The fused matmul for real GPUs. A workgroup owns 8 * ROWS rows of one adapter by 64 columns. Each
// round it stages 16 steps of the input and of decoded W, and each thread adds to ROWS quads.
#include lib/matmul_operands
#include lib/chained_product

#if F16
enable f16;
alias Staged = vec4h;
#else
alias Staged = vec4f;
#end

const HEIGHT = 8u * {{ROWS}}u;
// Four steps of all 64 columns, and a gap that sends the writes of neighbours to different banks.
const PLANE = 66u;

var<workgroup> staged_input: array<vec4f, 4u * HEIGHT>; // [row][step quad]
var<workgroup> staged_weights: array<Staged, 4u * PLANE>; // [step quad][4][column slot]: 4 x 4 blocks

fn stage(local: u32, part: Part, tile: Span, first_step: u32, first_column: u32) {
  let input_quads = quads_in(input_columns(part));
  let quad = (first_step >> 2u) + (local & 3u);
  for (var row = local >> 2u; row < HEIGHT; row += 32u) {
    var value = vec4f();
    if (tile.start + row < tile.end && quad < input_quads) {
      value = input_at(part.index, (tile.start + row) * input_quads + quad);
    }
    staged_input[4u * row + (local & 3u)] = value;
  }

  #if BACKWARD
  let step = local >> 3u;
  let octet = weight_octet(first_step + step, first_column + 8u * (local & 7u), part.width, params.columns);
  let at = (step >> 2u) * PLANE + (step & 3u) * 16u + (local & 7u);
  staged_weights[at] = Staged(octet[0]);
  staged_weights[at + 8u] = Staged(octet[1]);
  #else
  let slot = local >> 1u;
  let column = 4u * (slot & 15u) + (slot >> 4u);
  let octet = weight_octet(first_column + column, first_step + 8u * (local & 1u), part.width, params.columns);
  let at = 2u * (local & 1u) * PLANE + slot;
  staged_weights[at] = Staged(octet[0]);
  staged_weights[at + PLANE] = Staged(octet[1]);
  #end
}

// [step][column]
fn staged_block(step_quad: u32, slot: u32) -> mat4x4f {
  let block = mat4x4f(
    #for j in 4
    vec4f(staged_weights[step_quad * PLANE + 16u * {{j}}u + slot]),
    #end
  );
  #if BACKWARD
  return block;
  #else
  return transpose(block);
  #end
}

// Which of the tile's 16 quads of columns a slot holds.
fn quad_of(slot: u32) -> u32 {
  #if BACKWARD
  return 2u * (slot & 7u) + (slot >> 3u);
  #else
  return slot;
  #end
}

#if LORA
// Of four rows.
fn lora_term(part: Part, adapter: u32, rows: vec4u, quad: u32) -> mat4x4f {
  var term = mat4x4f();
  for (var q = 0u; q < quads_in(params.rank); q++) {
    let block = mat4x4f(
      #for j in 4
      factor_quad(part, adapter, 4u * q + {{j}}u, quad),
      #end
    );
    #for r in 4
    term[{{r}}] = add_product(term[{{r}}], block, low_rank[low_rank_at(part.index, rows[{{r}}]) + q]);
    #end
  }
  #if DROPOUT
  #for r in 4
  term[{{r}}] *= dropout_mask(dropout_key(rows[{{r}}], part.dropout_site), quad);
  #end
  #end
  return term;
}
#end

// Adds the LoRA term to four rows of a quad, each 8 on from the last, and stores them.
fn finish_rows(first_part: Part, tile: Span, first_row: u32, quad: u32, frozen: mat4x4f) {
  let output_quads = quads_in(output_columns(first_part));
  if (quad >= output_quads || first_row >= tile.end) {
    return;
  }
  var sums = frozen;
  #if LORA
  let rows = min(first_row + vec4u(0u, 8u, 16u, 24u), vec4u(tile.end - 1u));
  for (var i = 0u; i < PARTS_READ && tile.adapter != NO_ADAPTER; i++) {
    sums += lora_term(part_of(first_part.index + i), tile.adapter, rows, quad);
  }
  #end
  #for r in 4
  if (first_row + 8u * {{r}}u < tile.end) {
    let at = (first_row + 8u * {{r}}u) * output_quads + quad;
    store_output(first_part.index, at, sums[{{r}}], params.accumulate == 1u);
  }
  #end
}

@compute @workgroup_size(128)
fn main(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) local: u32) {
  let workgroup = params.first_workgroup + id.x;
  let strips = output_strips(64u);
  let strip = find_output_strip(workgroup % strips, 64u);
  #if LORA
  let tile = find_tile(workgroup / strips, HEIGHT, params.span_count);
  #else
  let start = (workgroup / strips) * HEIGHT;
  let tile = Span(start, min(start + HEIGHT, params.rows), NO_ADAPTER);
  #end
  let slot = local & 15u;
  let first_row = local >> 4u;

  #for g in ROW_QUADS
  var sums{{g}} = mat4x4f(); // [row][column]
  #end
  for (var i = 0u; i < PARTS_READ; i++) {
    let part = open_part(strip.x + i);
    for (var step = 0u; step < input_columns(part); step += 16u) {
      stage(local, part, tile, step, strip.y);
      workgroupBarrier();
      for (var q = 0u; q < 4u; q++) {
        let block = staged_block(q, slot);
        #for g in ROW_QUADS
        #for r in 4
        sums{{g}}[{{r}}] = add_product(sums{{g}}[{{r}}], block, staged_input[4u * (first_row + 32u * {{g}}u + 8u * {{r}}u) + q]);
        #end
        #end
      }
      workgroupBarrier();
    }
  }

  let quad = (strip.y >> 2u) + quad_of(slot);
  #for g in ROW_QUADS
  finish_rows(part_of(strip.x), tile, tile.start + first_row + 32u * {{g}}u, quad, sums{{g}});
  #end
}
