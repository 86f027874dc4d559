// gradient += dy^T * x on the CPU. A thread has HEIGHT outputs.
#include lib/weight_gradient_operands
#include lib/row_panel LEFT=upstream

const HEIGHT = {{HEIGHT}}u;

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let thread = workgroup_index(invocation);
  let input_quads = ceil_div(params.inputs, 4u);
  let output_quads = ceil_div(params.outputs, 4u);
  let strips = ceil_div(input_quads, QUADS);
  let first_quad = thread % strips * QUADS;
  let quads = min(QUADS, input_quads - first_quad);
  let top = thread / strips * (HEIGHT / 4u);
  for (var first = 0u; first < params.rows; first += DEPTH) {
    let steps = min(DEPTH, params.rows - first);
    for (var step = 0u; step < steps; step++) {
      let row = first + step;
      row_starts[step] = row * output_quads;
      for (var quad = 0u; quad < quads; quad++) {
        panel[step * QUADS + quad] = input[row * input_quads + first_quad + quad];
      }
    }
    for (var own = top; own < min(top + HEIGHT / 4u, output_quads); own++) {
      for (var quad = 0u; quad < quads; quad += TILE_QUADS) {
        let tile = gradient_tile(own, steps, quad);
        #for c in TILE_QUADS
        add_block(own, first_quad + quad + {{c}}u, mat4x4f(tile[0][{{c}}], tile[1][{{c}}], tile[2][{{c}}], tile[3][{{c}}]));
        #end
      }
    }
  }
}
