// The fused matmul, forward, for the few rows of a decoding step. There is nothing to reuse but
// the weights, so nothing is staged. LANES threads share one quad of the output for four rows,
// each taking every LANES-th octet of the depth, so that their loads lie side by side.
#include lib/matmul_operands

const LANES = {{LANES}}u;
var<workgroup> partials: array<vec4f, 4 * {{THREADS}}>; // [row][thread]

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let lane = thread % LANES;
  let strips = output_strips(4u);
  let strip = find_output_strip(thread / LANES % strips, 4u);
  let part = open_part(strip.x);
  let quad = strip.y >> 2u;
  let input_quads = quads_in(params.columns);
  let first_row = 4u * (thread / (LANES * strips));
  let depth = select(0u, params.columns, first_row < params.rows);

  var sums = mat4x4f(); // [row][column]
  for (var step = 8u * lane; step < depth; step += 8u * LANES) {
    #for c in 4
    let octet{{c}} = weight_octet(4u * quad + {{c}}u, step, part.width, params.columns);
    #end
    let low = mat4x4f(octet0[0], octet1[0], octet2[0], octet3[0]);
    let high = mat4x4f(octet0[1], octet1[1], octet2[1], octet3[1]);
    #for r in 4
    if (first_row + {{r}}u < params.rows) {
      let at = (first_row + {{r}}u) * input_quads;
      // Past the row's end the weights are zero, so any finite value will do.
      let next = min((step >> 2u) + 1u, input_quads - 1u);
      sums[{{r}}] += input0[at + (step >> 2u)] * low + input0[at + next] * high;
    }
    #end
  }

  let rows = min(4u, params.rows - min(first_row, params.rows));
  #if LORA
  for (var r = 0u; r < rows; r++) {
    let adapter = find_tile(first_row + r, 1u, params.span_count).adapter;
    let at = low_rank_at(part.index, first_row + r);
    var term = vec4f();
    for (var j = lane; adapter != NO_ADAPTER && j < params.rank; j += LANES) {
      term += factor_quad(part, adapter, j, quad) * low_rank[at + (j >> 2u)][j & 3u];
    }
    sums[r] += term;
  }
  #end

  #for r in 4
  partials[{{r}}u * {{THREADS}}u + invocation.local] = sums[{{r}}];
  #end
  workgroupBarrier();
  for (var r = lane; r < rows; r += LANES) {
    var sum = vec4f();
    for (var i = 0u; i < LANES; i++) {
      sum += partials[r * {{THREADS}}u + invocation.local - lane + i];
    }
    let at = (first_row + r) * quads_in(part.width) + quad;
    store_output(part.index, at, sum, params.accumulate == 1u);
  }
}
