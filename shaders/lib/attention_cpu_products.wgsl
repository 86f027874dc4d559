// `stage_OWN` transposes the own positions of OWN. `multiply_OWN` then puts their dot
// products with the rows of OTHER in INTO.
var<private> own_{{OWN}}: array<vec4f, HEAD_PANEL>;
var<private> {{INTO}}: array<vec4f, 64>; // [other position][2]
#include lib/tile_of_rows NAME={{OWN}}_products SOURCE={{OTHER}} PANEL=own_{{OWN}} STRIDE=2u TILE_QUADS=2

fn stage_{{OWN}}(own: Stretch) {
  for (var half = 0u; half < 2u; half++) {
    let positions = min(own_positions(own, half), vec4u(own.end - 1u));
    for (var quad = 0u; quad < HEAD_QUADS; quad++) {
      let block = transpose(mat4x4f(
        #for r in 4
        {{OWN}}[{{OWN_START}}(own, positions[{{r}}]) + quad],
        #end
      ));
      let at = 8u * quad + half;
      #for i in 4
      own_{{OWN}}[at + 2u * {{i}}u] = block[{{i}}];
      #end
    }
  }
}

fn multiply_{{OWN}}(count: u32) {
  for (var j = 0u; j < count; j += 4u) {
    let starts = array<u32, 4>(row_starts[j], row_starts[j + 1u], row_starts[j + 2u], row_starts[j + 3u]);
    let products = {{OWN}}_products(starts, HEAD_QUADS, 0u);
    #for r in 4
    #for h in 2
    {{INTO}}[2u * j + (2u * {{r}}u + {{h}}u)] = products[{{r}}][{{h}}];
    #end
    #end
  }
}
