// One dispatch serves PARTS modules that read the same activations, such as q, k and v. There is
// one input for all of them, or with INPUTS above 1 an input for each. A row of `low_rank` has
// each part's ranks in turn, padded to whole quads.
struct Part {
  index: u32,
  width: u32,
  shared_rank: u32,
  shared_offset: u32,
  own_offset: u32,
  adapter_quads: u32,
  dropout_site: u32,
}

const PARTS = {{PARTS}}u;
#for p in INPUTS
var<storage> input{{p}}: array<vec4f>;
#end

fn input_at(part: u32, at: u32) -> vec4f {
  #if INPUTS == 1
  return input0[at];
  #else
  var value = vec4f();
  #for p in INPUTS
  if (part == {{p}}u) {
    value = input{{p}}[at];
  }
  #end
  return value;
  #end
}

fn quads_in(columns: u32) -> u32 {
  return (columns + 3u) >> 2u;
}

fn part_of(index: u32) -> Part {
  var part = Part();
  #for p in PARTS
  if (index >= {{p}}u) {
    part = Part({{p}}u, params.width{{p}}, params.shared_rank{{p}}, params.shared_offset{{p}},
      params.own_offset{{p}}, params.adapter_quads{{p}}, params.dropout_site{{p}});
  }
  #end
  return part;
}

// Each part's width is cut into strips of `size` columns. These count them, and give the part and
// the first column of one.
fn strip_count(size: u32) -> u32 {
  var count = 0u;
  #for p in PARTS
  count += ceil_div(params.width{{p}}, size);
  #end
  return count;
}

fn find_strip(index: u32, size: u32) -> vec2u {
  var found = vec2u(0u, index);
  #for p in PARTS
  if (found.x == {{p}}u && found.y >= ceil_div(params.width{{p}}, size)) {
    found = vec2u({{p}}u + 1u, found.y - ceil_div(params.width{{p}}, size));
  }
  #end
  return vec2u(found.x, found.y * size);
}

fn low_rank_at(part: u32, row: u32) -> u32 {
  return (row * PARTS + part) * quads_in(params.rank);
}

// Where a row of the part's factor starts. `quads` is that row's length.
fn factor_start(part: Part, adapter: u32, rank_index: u32, quads: u32) -> u32 {
  let rows = FactorRows(part.shared_rank, part.shared_offset, part.own_offset, part.adapter_quads);
  return factor_row(rows, adapter, rank_index, quads);
}
