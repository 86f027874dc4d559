// gradient of factor_k += low_rank^T * dropout(input), over the rows of adapter k:
//   dA = (s * dy * B)^T * dropout(x)        dB^T = (s * dropout(x) * A^T)^T * dy
// LANES threads share RANK_QUADS x WIDTH_QUADS blocks of 4 x 4, each taking every LANES-th row.
// Their sums are added in a fixed order, with no atomics. ACROSS neighbours read one row.
#include lib/lora_operands
var<storage> low_rank: array<vec4f>;
var<storage, read_write> gradients: array<vec4f>;

const LANES = {{LANES}}u;
const ACROSS = {{ACROSS}}u;
const STRIP = 4u * ACROSS * {{WIDTH_QUADS}}u;
var<workgroup> partials: array<vec4f, 4u * {{THREADS}}u>; // [rank][thread]

fn add_quad(part: Part, adapter: u32, rank_index: u32, quad: u32, sum: vec4f) {
  if (adapter != NO_ADAPTER && rank_index < params.rank && 4u * quad < part.width) {
    gradients[factor_start(part, adapter, rank_index, quads_in(part.width)) + quad] += sum;
  }
}

fn add_block(local: u32, part: Part, adapter: u32, rank_quad: u32, quad: u32, block: mat4x4f) {
  workgroupBarrier();
  #for j in 4
  partials[{{j}}u * {{THREADS}}u + local] = block[{{j}}];
  #end
  workgroupBarrier();
  let j = local / ACROSS;
  if (j < 4u) {
    var sum = vec4f();
    for (var lane = 0u; lane < LANES; lane++) {
      sum += partials[j * {{THREADS}}u + lane * ACROSS + local % ACROSS];
    }
    add_quad(part, adapter, 4u * rank_quad + j, quad, sum);
  }
}

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let job = thread / (ACROSS * LANES);
  let strips = strip_count(STRIP);
  let strip = find_strip(job % strips, STRIP);
  let part = part_of(strip.x);
  let quads = quads_in(part.width);
  let rank_quads = quads_in(params.rank);
  let rank_groups = ceil_div(rank_quads, {{RANK_QUADS}}u);
  let first_quad = (strip.y >> 2u) + (thread % ACROSS) * {{WIDTH_QUADS}}u;
  let first_rank_quad = (job / strips % rank_groups) * {{RANK_QUADS}}u;
  let span_index = params.first_span + job / (strips * rank_groups);
  var span = Span(0u, 0u, NO_ADAPTER);
  if (span_index < params.span_count && batch.spans[span_index].adapter != NO_ADAPTER) {
    span = batch.spans[span_index];
  }

  #for q in RANK_QUADS
  #for c in WIDTH_QUADS
  var sum{{q}}_{{c}} = mat4x4f(); // [rank][column]
  #end
  #end
  for (var row = span.start + thread / ACROSS % LANES; row < span.end; row += LANES) {
    #for c in WIDTH_QUADS
    var value{{c}} = vec4f();
    #end
    #for p in INPUTS
    if ({{INPUTS}} == 1 || part.index == {{p}}u) {
      #for c in WIDTH_QUADS
      let quad{{c}} = min(first_quad + {{c}}u, quads - 1u);
      value{{c}} = dropped(input{{p}}[row * quads + quad{{c}}], part, row, quad{{c}});
      #end
    }
    #end
    #for q in RANK_QUADS
    let low{{q}} = low_rank[low_rank_at(part.index, row) + min(first_rank_quad + {{q}}u, rank_quads - 1u)];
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
  add_block(invocation.local, part, span.adapter, first_rank_quad + {{q}}u, first_quad + {{c}}u, sum{{q}}_{{c}});
  #end
  #end
}
