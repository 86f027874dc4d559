// Attention for real GPUs, in the manner of FlashAttention-2. A workgroup owns 16 * ROWS positions of
// one head, and meets the other side 32 positions at a time. Both are staged 8 quads of the head at a
// time, so any head fits. Eight threads share ROWS own positions: each has 4 of their 32 scores, and
// every eighth quad of their sums. Tiles start at multiples of 32 within a segment, so its bits do
// not depend on where in the batch it lies.
#include lib/attention_stretch
#include lib/chained_product

const OWN = 16u * {{ROWS}}u;
// One more than a row's 8 quads, so that neighbouring rows start in different banks.
const STRIDE = 9u;
alias Quads = array<vec4f, {{ROWS}}>;

var<workgroup> staged_own: array<vec4f, OWN * STRIDE>; // or the own positions' weights
var<workgroup> staged_other: array<vec4f, 32u * STRIDE>;

fn own_position(local: u32, own: Stretch, r: u32) -> u32 {
  return own.first + (local >> 3u) + 16u * r;
}

// Those whose scores this thread has.
fn other_positions(local: u32, other: Stretch) -> vec4u {
  return other.first + (local & 7u) + vec4u(0u, 8u, 16u, 24u);
}

// [position][column], of the staged positions `first`, `first` + 8 and so on.
fn other_block(first: u32, quad: u32) -> mat4x4f {
  return mat4x4f(
    #for j in 4
    staged_other[(first + 8u * {{j}}u) * STRIDE + quad],
    #end
  );
}

fn own_quad(local: u32, r: u32, quad: u32) -> vec4f {
  return staged_own[((local >> 3u) + 16u * r) * STRIDE + quad];
}

// Makes each thread's weights known to the seven that share its positions.
fn stage_weights(local: u32, weights: Quads) {
  workgroupBarrier();
  #for r in ROWS
  staged_own[((local >> 3u) + 16u * {{r}}u) * STRIDE + (local & 7u)] = weights[{{r}}];
  #end
}
