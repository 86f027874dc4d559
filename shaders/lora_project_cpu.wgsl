// low_rank = scale * dropout(input) * factor_k^T on the CPU. A thread has ROWS rows of one part. It
// copies DEPTH quads of them at a time, so that the mask is found once for all the ranks.
#include lib/lora_operands
var<storage> factors: array<vec4f>;
var<storage, read_write> low_rank: array<vec4f>;

const DEPTH = 192u;
var<private> staged: array<vec4f, {{ROWS}}u * DEPTH>; // [row][quad]

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let thread = workgroup_index(invocation);
  let part = part_of(thread / params.row_tiles);
  let tile = find_tile(thread % params.row_tiles, {{ROWS}}u, params.span_count);
  let quads = select(quads_in(part.width), 0u, tile.adapter == NO_ADAPTER);
  for (var first = 0u; first < quads; first += DEPTH) {
    let count = min(DEPTH, quads - first);
    for (var r = 0u; r < tile.end - tile.start; r++) {
      let row = tile.start + r;
      let at = r * DEPTH;
      for (var quad = 0u; quad < count; quad++) {
        staged[at + quad] = dropped_input(part, row, first + quad);
      }
    }
    for (var rank_quad = 0u; rank_quad < quads_in(params.rank); rank_quad++) {
      let ranks = 4u * rank_quad + vec4u(0u, 1u, 2u, 3u);
      #for j in 4
      let start{{j}} = factor_start(part, tile.adapter, min(ranks[{{j}}], params.rank - 1u), quads) + first;
      #end
      var sums = array<mat4x4f, {{ROWS}}>(); // [row][rank], each in four parts
      for (var q = 0u; q < count; q++) {
        #for r in ROWS
        let value{{r}} = staged[q + {{r}}u * DEPTH];
        #end
        #for j in 4
        let factor{{j}} = factors[start{{j}} + q];
        #for r in ROWS
        sums[{{r}}][{{j}}] = fma(value{{r}}, factor{{j}}, sums[{{r}}][{{j}}]);
        #end
        #end
      }
      #for r in ROWS
      if (tile.start + {{r}}u < tile.end) {
        let at = low_rank_at(part.index, tile.start + {{r}}u) + rank_quad;
        let sum = transpose(sums[{{r}}]) * vec4f(params.scale);
        low_rank[at] = select(vec4f(), low_rank[at], first > 0u) + select(vec4f(), sum, ranks < vec4u(params.rank));
      }
      #end
    }
  }
}
