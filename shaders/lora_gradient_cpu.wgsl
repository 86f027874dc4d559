// gradient of factor_k += low_rank^T * dropout(input) on the CPU, over the rows of adapter k.
#include lib/lora_operands
var<storage> low_rank: array<vec4f>;
var<storage, read_write> gradients: array<vec4f>;
#include lib/row_panel LEFT=low_rank

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let thread = workgroup_index(invocation);
  let strips = strip_count(4u * QUADS);
  let strip = find_strip(thread % strips, 4u * QUADS);
  let part = part_of(strip.x);
  let span = batch.spans[params.first_span + thread / strips];
  let first_quad = strip.y / 4u;
  let quads = min(QUADS, quads_in(part.width) - first_quad);
  for (var first = span.start; first < span.end && span.adapter != NO_ADAPTER; first += DEPTH) {
    let steps = min(DEPTH, span.end - first);
    for (var step = 0u; step < steps; step++) {
      let row = first + step;
      let at = step * QUADS;
      row_starts[step] = low_rank_at(part.index, row);
      for (var quad = 0u; quad < quads; quad++) {
        panel[at + quad] = dropped_input(part, row, first_quad + quad);
      }
    }
    for (var rank = 0u; rank < params.rank; rank += 4u) {
      #for r in 4
      let start{{r}} = factor_start(part, span.adapter, rank + {{r}}u, quads_in(part.width)) + first_quad;
      #end
      for (var quad = 0u; quad < quads; quad += TILE_QUADS) {
        let tile = gradient_tile(rank / 4u, steps, quad);
        #for r in 4
        #for c in TILE_QUADS
        if (rank + {{r}}u < params.rank && quad + {{c}}u < quads) {
          gradients[start{{r}} + quad + {{c}}u] += tile[{{r}}][{{c}}];
        }
        #end
        #end
      }
    }
  }
}
