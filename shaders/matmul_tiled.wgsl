// The fused matmul for real GPUs. A workgroup owns 32 rows of one adapter by 64 columns. Each
// round it stages 32 steps of the input and of decoded W, and each thread adds to a 4 x 4 block.
#include lib/matmul_operands

#if F16
enable f16;
alias Staged = vec4h;
#else
alias Staged = vec4f;
#end

var<workgroup> staged_input: array<vec4f, 256>; // [row][step quad]
var<workgroup> staged_weights: array<Staged, 512>; // [step quad][4][column quad]: 4 x 4 blocks

// `item` counts to 256: one quad of the input and eight weights.
fn stage(item: u32, tile: Span, first_step: u32, first_column: u32) {
  let input_quads = (params.depth + 3u) >> 2u;
  let row = tile.start + (item >> 3u);
  let quad = (first_step >> 2u) + (item & 7u);
  var value = vec4f();
  if (row < tile.end && quad < input_quads) {
    value = input[row * input_quads + quad];
  }
  staged_input[item] = value;

  #if BACKWARD
  let step = item >> 3u;
  let column = 8u * (item & 7u);
  let octet = weight_octet(first_step + step, first_column + column, params.depth, params.width);
  staged_weights[2u * item] = Staged(octet[0]);
  staged_weights[2u * item + 1u] = Staged(octet[1]);
  #else
  let column = item >> 2u;
  let step = 8u * (item & 3u);
  let octet = weight_octet(first_column + column, first_step + step, params.width, params.depth);
  let at = (step + (column & 3u)) * 16u + (column >> 2u);
  staged_weights[at] = Staged(octet[0]);
  staged_weights[at + 64u] = Staged(octet[1]);
  #end
}

@compute @workgroup_size(128)
fn main(invocation: Invocation) {
  let workgroup = workgroup_index(invocation);
  let column_tiles = ceil_div(params.width, 64u);
  #if LORA
  let tile = find_tile(workgroup / column_tiles, 32u, params.span_count);
  #else
  let start = (workgroup / column_tiles) * 32u;
  let tile = Span(start, min(start + 32u, params.rows), NO_ADAPTER);
  #end
  let first_column = (workgroup % column_tiles) * 64u;
  let local_quad = invocation.local & 15u;
  let local_row = 4u * (invocation.local >> 4u);

  var sums = mat4x4f(); // [row][column]
  for (var step = 0u; step < params.depth; step += 32u) {
    stage(invocation.local, tile, step, first_column);
    stage(invocation.local + 128u, tile, step, first_column);
    workgroupBarrier();
    for (var q = 0u; q < 8u; q++) {
      let block = mat4x4f(
        #for j in 4
        vec4f(staged_weights[(4u * q + {{j}}u) * 16u + local_quad]),
        #end
      );
      #for r in 4
      #if BACKWARD
      sums[{{r}}] += block * staged_input[(local_row + {{r}}u) * 8u + q];
      #else
      sums[{{r}}] += staged_input[(local_row + {{r}}u) * 8u + q] * block;
      #end
      #end
    }
    workgroupBarrier();
  }

  let output_quads = (params.width + 3u) >> 2u;
  let quad = (first_column >> 2u) + local_quad;
  let first_row = tile.start + local_row;
  if (quad >= output_quads || first_row >= tile.end) {
    return;
  }

  #if LORA
  if (tile.adapter != NO_ADAPTER) {
    let rank_quads = (params.rank + 3u) >> 2u;
    var update = mat4x4f();
    for (var q = 0u; q < rank_quads; q++) {
      let block = mat4x4f(
        #for j in 4
        factor_quad(tile.adapter, 4u * q + {{j}}u, quad),
        #end
      );
      #for r in 4
      update[{{r}}] += block * low_rank[min(first_row + {{r}}u, tile.end - 1u) * rank_quads + q];
      #end
    }
    #if DROPOUT
    #for r in 4
    update[{{r}}] *= dropout_mask(dropout_key(min(first_row + {{r}}u, tile.end - 1u)), quad);
    #end
    #end
    sums += update;
  }
  #end

  #for r in 4
  if (first_row + {{r}}u < tile.end) {
    let at = (first_row + {{r}}u) * output_quads + quad;
    if (params.accumulate == 1u) {
      sums[{{r}}] += output[at];
    }
    output[at] = sums[{{r}}];
  }
  #end
}
