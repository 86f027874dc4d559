// `mix_OTHER` adds the rows of OTHER, times WEIGHTS, to the own positions' sums.
// `store_TARGET` writes those sums.
var<private> {{OTHER}}_sums: array<vec4f, HEAD_PANEL>;
#include lib/tile_of_columns NAME={{OTHER}}_tile SOURCE={{OTHER}} PANEL={{WEIGHTS}} STRIDE=2u TILE_QUADS=2

fn mix_{{OTHER}}(count: u32, shrink: mat2x4f) {
  for (var quad = 0u; quad < HEAD_QUADS; quad++) {
    let tile = {{OTHER}}_tile(quad, count, 0u);
    let at = 8u * quad;
    #for i in 4
    #for h in 2
    {{OTHER}}_sums[at + (2u * {{i}}u + {{h}}u)] = fma({{OTHER}}_sums[at + (2u * {{i}}u + {{h}}u)], shrink[{{h}}], tile[{{i}}][{{h}}]);
    #end
    #end
  }
}

fn store_{{TARGET}}(own: Stretch, factors: mat2x4f) {
  for (var half = 0u; half < 2u; half++) {
    let positions = own_positions(own, half);
    let factor = factors[half];
    for (var quad = 0u; quad < HEAD_QUADS; quad++) {
      let at = 8u * quad + half;
      let block = transpose(mat4x4f(
        #for i in 4
        {{OTHER}}_sums[at + 2u * {{i}}u] * factor,
        #end
      ));
      #for r in 4
      if (positions[{{r}}] < own.end) {
        {{TARGET}}[{{OWN_START}}(own, positions[{{r}}]) + quad] = block[{{r}}];
      }
      #end
    }
  }
}
