// The CPU's products are made a tile at a time: four rows of TILE_QUADS sums, which stay in
// registers. Each step multiplies four scalars of one operand by TILE_QUADS quads of the other,
// which the kernel has put in a panel that fits the first-level cache.
const TILE_QUADS = {{TILE_QUADS}}u;
alias Tile = array<mat{{TILE_QUADS}}x4f, 4>;

fn add_step(earlier: Tile, scalars: array<f32, 4>, quads: mat{{TILE_QUADS}}x4f) -> Tile {
  var sums = earlier;
  #for r in 4
  #for c in TILE_QUADS
  sums[{{r}}][{{c}}] = fma(vec4f(scalars[{{r}}]), quads[{{c}}], sums[{{r}}][{{c}}]);
  #end
  #end
  return sums;
}
