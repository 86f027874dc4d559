// Four columns of SOURCE, transposed, times PANEL from its quad `first`. They are the quad `at` of
// each of `steps` rows, and `row_starts` has where those rows start.
fn {{NAME}}(at: u32, steps: u32, first: u32) -> Tile {
  var sums = Tile();
  for (var step = 0u; step < steps; step++) {
    let place = at + row_starts[step];
    let quads = mat{{TILE_QUADS}}x4f(
      #for c in TILE_QUADS
      {{PANEL}}[first + step * {{STRIDE}} + {{c}}u],
      #end
    );
    sums = add_step(sums, array<f32, 4>(
      #for r in 4
      {{SOURCE}}[place][{{r}}],
      #end
    ), quads);
  }
  return sums;
}
