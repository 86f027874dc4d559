// low_rank = scale * dropout(input) * factor_k^T. A thread takes ROWS rows by RANK_QUADS quads.
#include lib/lora_operands
var<storage> factors: array<vec4f>;
var<storage, read_write> low_rank: array<vec4f>;

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let rank_quads = (params.rank + 3u) >> 2u;
  let groups = ceil_div(rank_quads, {{RANK_QUADS}}u);
  let first_quad = (thread % groups) * {{RANK_QUADS}}u;
  let tile = find_tile(thread / groups, {{ROWS}}u, params.span_count);
  if (tile.adapter == NO_ADAPTER) {
    return;
  }

  #for r in ROWS
  #for q in RANK_QUADS
  var sum{{r}}_{{q}} = vec4f();
  #end
  #end
  #for q in RANK_QUADS
  #for j in 4
  let start{{q}}_{{j}} = row_start(tile.adapter, min(4u * (first_quad + {{q}}u) + {{j}}u, params.rank - 1u));
  #end
  #end
  for (var quad = 0u; 4u * quad < params.width; quad++) {
    #for r in ROWS
    let value{{r}} = input_quad(min(tile.start + {{r}}u, tile.end - 1u), quad);
    #end
    #for q in RANK_QUADS
    let block{{q}} = mat4x4f(
      #for j in 4
      factors[start{{q}}_{{j}} + quad],
      #end
    );
    #for r in ROWS
    sum{{r}}_{{q}} += value{{r}} * block{{q}};
    #end
    #end
  }

  #for q in RANK_QUADS
  if (first_quad + {{q}}u < rank_quads) {
    let inside = 4u * (first_quad + {{q}}u) + vec4u(0u, 1u, 2u, 3u) < vec4u(params.rank);
    let scale = select(vec4f(), vec4f(params.scale), inside);
    #for r in ROWS
    if (tile.start + {{r}}u < tile.end) {
      low_rank[(tile.start + {{r}}u) * rank_quads + first_quad + {{q}}u] = scale * sum{{r}}_{{q}};
    }
    #end
  }
  #end
}
