// gradient of factor_k += low_rank^T * dropout(input), over the rows of adapter k:
//   dA = (s * dy * B)^T * dropout(x)        dB^T = (s * dropout(x) * A^T)^T * dy
// A thread owns RANK_QUADS x WIDTH_QUADS blocks of 4 x 4 and sums rows in order: no atomics.
#include lib/lora_operands
var<storage> low_rank: array<vec4f>;
var<storage, read_write> gradients: array<vec4f>;

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let quads = (params.width + 3u) >> 2u;
  let rank_quads = (params.rank + 3u) >> 2u;
  let column_groups = ceil_div(quads, {{WIDTH_QUADS}}u);
  let rank_groups = ceil_div(rank_quads, {{RANK_QUADS}}u);
  let first_quad = (thread % column_groups) * {{WIDTH_QUADS}}u;
  let first_rank_quad = (thread / column_groups % rank_groups) * {{RANK_QUADS}}u;
  let span_index = params.first_span + thread / (column_groups * rank_groups);
  if (span_index >= params.span_count || batch.spans[span_index].adapter == NO_ADAPTER) {
    return;
  }
  let span = batch.spans[span_index];

  #for q in RANK_QUADS
  #for c in WIDTH_QUADS
  var sum{{q}}_{{c}} = mat4x4f(); // [rank][column]
  #end
  #end
  for (var row = span.start; row < span.end; row++) {
    #for c in WIDTH_QUADS
    let value{{c}} = input_quad(row, min(first_quad + {{c}}u, quads - 1u));
    #end
    #for q in RANK_QUADS
    let low{{q}} = low_rank[row * rank_quads + min(first_rank_quad + {{q}}u, rank_quads - 1u)];
    #for c in WIDTH_QUADS
    sum{{q}}_{{c}} += mat4x4f(
      #for j in 4
      low{{q}}[{{j}}] * value{{c}},
      #end
    );
    #end
    #end
  }

  #for q in RANK_QUADS
  #for c in WIDTH_QUADS
  add_block(span.adapter, first_rank_quad + {{q}}u, first_quad + {{c}}u, sum{{q}}_{{c}});
  #end
  #end
}

fn add_block(adapter: u32, rank_quad: u32, quad: u32, block: mat4x4f) {
  if (4u * quad >= params.width) {
    return;
  }
  for (var j = 0u; j < 4u && 4u * rank_quad + j < params.rank; j++) {
    gradients[row_start(adapter, 4u * rank_quad + j) + quad] += block[j];
  }
}
