// The fused matmul, forward, for the few rows of a decoding step. There is nothing to reuse but
// the weights, so nothing is staged. LANES threads share one quad of the output for four rows,
// each taking every LANES-th octet of the depth, so that their loads lie side by side.
#include lib/matmul_operands

const LANES = {{LANES}}u;
var<workgroup> partials: array<mat4x4f, {{THREADS}}>;

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let lane = thread % LANES;
  let input_quads = (params.depth + 3u) >> 2u;
  let output_quads = (params.width + 3u) >> 2u;
  let quad = (thread / LANES) % output_quads;
  let first_row = 4u * (thread / (LANES * output_quads));
  let depth = select(0u, params.depth, first_row < params.rows);

  var sums = mat4x4f(); // [row][column]
  for (var step = 8u * lane; step < depth; step += 8u * LANES) {
    #for c in 4
    let octet{{c}} = weight_octet(4u * quad + {{c}}u, step, params.width, params.depth);
    #end
    let low = mat4x4f(octet0[0], octet1[0], octet2[0], octet3[0]);
    let high = mat4x4f(octet0[1], octet1[1], octet2[1], octet3[1]);
    #for r in 4
    if (first_row + {{r}}u < params.rows) {
      let at = (first_row + {{r}}u) * input_quads;
      // Past the row's end the weights are zero, so any finite value will do.
      let next = min((step >> 2u) + 1u, input_quads - 1u);
      sums[{{r}}] += input[at + (step >> 2u)] * low + input[at + next] * high;
    }
    #end
  }

  #if WIDE
  partials[invocation.local] = sums;
  workgroupBarrier();
  for (var i = 1u; lane == 0u && i < LANES; i++) {
    sums += partials[invocation.local + i];
  }
  #end

  for (var row = first_row; lane == 0u && row < min(first_row + 4u, params.rows); row++) {
    var sum = sums[row - first_row];
    #if LORA
    let adapter = find_tile(row, 1u, params.span_count).adapter;
    let rank_quads = (params.rank + 3u) >> 2u;
    for (var j = 0u; adapter != NO_ADAPTER && j < params.rank; j++) {
      sum += factor_quad(adapter, j, quad) * low_rank[row * rank_quads + (j >> 2u)][j & 3u];
    }
    #end
    if (params.accumulate == 1u) {
      sum += output[row * output_quads + quad];
    }
    output[row * output_quads + quad] = sum;
  }
}
