// Four rows of SOURCE, which start at `rows_at` and are `quads` long, times PANEL from its quad
// `first`. A step of the panel has STRIDE quads, and `quads` is at least 1.
fn {{NAME}}(rows_at: array<u32, 4>, quads: u32, first: u32) -> Tile {
  var sums = Tile();
  let steps = 4u * quads;
  for (var q = 0u; ; q++) {
    #for i in 4
    let panel{{i}} = mat{{TILE_QUADS}}x4f(
      #for c in TILE_QUADS
      {{PANEL}}[first + q * (4u * {{STRIDE}}) + ({{i}}u * {{STRIDE}} + {{c}}u)],
      #end
    );
    sums = add_step(sums, array<f32, 4>(
      #for r in 4
      {{SOURCE}}[rows_at[{{r}}] + q][{{i}}],
      #end
    ), panel{{i}});
    // A branch after each step keeps V8 from issuing four steps' loads at once, which spills.
    if (4u * q + {{i}}u + 1u >= steps) {
      break;
    }
    #end
  }
  return sums;
}
