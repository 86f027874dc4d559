// gradient += dy^T * x for real GPUs.
// A thread sums a block of 8 x 8 values over the rows in order, and a workgroup has 8 x 8 blocks.
#include lib/weight_gradient_operands

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let across = ceil_div(params.inputs, 64u);
  let tile = vec2u(workgroup_index(invocation) / across, workgroup_index(invocation) % across);
  let first = 16u * tile + 2u * vec2u(invocation.local / 8u, invocation.local % 8u);
  let quads = vec2u(ceil_div(params.outputs, 4u), ceil_div(params.inputs, 4u));
  if (any(first >= quads)) {
    return;
  }
  #for i in 2
  let place{{i}} = min(first + {{i}}u, quads - 1u);
  #for j in 2
  var sums{{i}}{{j}} = mat4x4f(); // [output][input]
  #end
  #end
  for (var row = 0u; row < params.rows; row++) {
    #for i in 2
    let dy{{i}} = upstream[row * quads.x + place{{i}}.x];
    let x{{i}} = input[row * quads.y + place{{i}}.y];
    #end
    #for i in 2
    #for j in 2
    sums{{i}}{{j}} += mat4x4f(dy{{i}}.x * x{{j}}, dy{{i}}.y * x{{j}}, dy{{i}}.z * x{{j}}, dy{{i}}.w * x{{j}});
    #end
    #end
  }
  #for i in 2
  #for j in 2
  add_block(first.x + {{i}}u, first.y + {{j}}u, sums{{i}}{{j}});
  #end
  #end
}
