// low_rank = scale * dropout(input) * factor_k^T. LANES threads share ROWS rows by RANK_QUADS quads,
// each taking every LANES-th quad of the width.
#include lib/lora_operands
#include lib/chained_product
var<storage> factors: array<vec4f>;
var<storage, read_write> low_rank: array<vec4f>;

const LANES = {{LANES}}u;
const STRIDE = {{THREADS}}u + 1u;
var<workgroup> partials: array<vec4f, {{ROWS}}u * {{RANK_QUADS}}u * STRIDE>; // [row][quad][thread]

fn store(part: Part, tile: Span, row: u32, quad: u32, sum: vec4f) {
  if (tile.adapter != NO_ADAPTER && tile.start + row < tile.end && 4u * quad < params.rank) {
    let inside = 4u * quad + vec4u(0u, 1u, 2u, 3u) < vec4u(params.rank);
    low_rank[low_rank_at(part.index, tile.start + row) + quad] = select(vec4f(), params.scale * sum, inside);
  }
}

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let lane = thread % LANES;
  let groups = ceil_div(quads_in(params.rank), {{RANK_QUADS}}u);
  let first_quad = (thread / LANES % groups) * {{RANK_QUADS}}u;
  let job = thread / (LANES * groups);
  let part = part_of(job / params.row_tiles);
  var tile = find_tile(job % params.row_tiles, {{ROWS}}u, params.span_count);
  if (job >= PARTS * params.row_tiles) {
    tile.adapter = NO_ADAPTER;
  }
  let quads = select(quads_in(part.width), 0u, tile.adapter == NO_ADAPTER);

  #for q in RANK_QUADS
  #for r in ROWS
  var sum{{r}}_{{q}} = vec4f();
  #end
  #for j in 4
  let start{{q}}_{{j}} = factor_start(part, tile.adapter, min(4u * (first_quad + {{q}}u) + {{j}}u, params.rank - 1u), quads);
  #end
  #end
  for (var quad = lane; quad < quads; quad += LANES) {
    #for r in ROWS
    var value{{r}} = vec4f();
    #end
    #for p in INPUTS
    if ({{INPUTS}} == 1 || part.index == {{p}}u) {
      #for r in ROWS
      let row{{r}} = min(tile.start + {{r}}u, tile.end - 1u);
      value{{r}} = dropped(input{{p}}[row{{r}} * quads + quad], part, row{{r}}, quad);
      #end
    }
    #end
    #for q in RANK_QUADS
    let block{{q}} = mat4x4f(
      #for j in 4
      factors[start{{q}}_{{j}} + quad],
      #end
    );
    #for r in ROWS
    sum{{r}}_{{q}} = add_product(sum{{r}}_{{q}}, transpose(block{{q}}), value{{r}});
    #end
    #end
  }

  #for r in ROWS
  #for q in RANK_QUADS
  partials[({{r}}u * {{RANK_QUADS}}u + {{q}}u) * STRIDE + invocation.local] = sum{{r}}_{{q}};
  #end
  #end
  workgroupBarrier();
  if (lane < {{ROWS}}u * {{RANK_QUADS}}u) {
    var sum = vec4f();
    for (var i = 0u; i < LANES; i++) {
      sum += partials[lane * STRIDE + invocation.local - lane + i];
    }
    store(part, tile, lane / {{RANK_QUADS}}u, first_quad + lane % {{RANK_QUADS}}u, sum);
  }
}
