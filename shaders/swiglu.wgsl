// y = silu(gate) * up, with silu(g) = g * sigmoid(g).
// BACKWARD: d_up = dy * silu(gate); d_gate = dy * up * sigmoid(g) * (1 + g * (1 - sigmoid(g))).
struct Params {
  quads: u32,
}

#include lib/grid
var<storage> gate: array<vec4f>;
var<storage> up: array<vec4f>;
#if BACKWARD
var<storage> upstream: array<vec4f>;
var<storage, read_write> gate_gradient: array<vec4f>;
var<storage, read_write> up_gradient: array<vec4f>;
#else
var<storage, read_write> output: array<vec4f>;
#end

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  if (at >= params.quads) {
    return;
  }
  let g = gate[at];
  // Clamped because what a shader does on overflow is not defined.
  let sigmoid = 1.0 / (1.0 + exp(min(-g, vec4f(80.0))));
  #if BACKWARD
  let dy = upstream[at];
  up_gradient[at] = dy * g * sigmoid;
  gate_gradient[at] = dy * up[at] * sigmoid * (1.0 + g * (1.0 - sigmoid));
  #else
  output[at] = g * sigmoid * up[at];
  #end
}
