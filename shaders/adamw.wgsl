// One step of PyTorch's AdamW on gradients clipped to max_norm. Clears the gradients. If their
// norm is not finite, that is all it does.
struct Params {
  quads: u32,
  discard_step: u32,
  max_norm: f32, // 0 turns clipping off
  decay: f32, // 1 - learning rate * weight decay
  step_size: f32, // learning rate / (1 - beta1^t)
  second_correction: f32, // sqrt(1 - beta2^t)
}

#include lib/grid
var<storage> squared_norm: u32;
var<storage, read_write> gradients: array<vec4f>;
var<storage, read_write> values: array<vec4f>;
var<storage, read_write> first_moments: array<vec4f>;
var<storage, read_write> second_moments: array<vec4f>;

const BETA1 = {{BETA1}};
const BETA2 = {{BETA2}};
const EPSILON = 1e-8;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  if (at >= params.quads) {
    return;
  }
  var gradient = gradients[at];
  gradients[at] = vec4f();
  // Tested on the bits: a compiler may assume that floats are finite.
  if (params.discard_step == 1u || (squared_norm & 0x7f800000u) == 0x7f800000u) {
    return;
  }
  if (params.max_norm > 0.0) {
    gradient *= min(1.0, params.max_norm / (sqrt(bitcast<f32>(squared_norm)) + 1e-6));
  }
  let first = BETA1 * first_moments[at] + (1.0 - BETA1) * gradient;
  let second = BETA2 * second_moments[at] + (1.0 - BETA2) * gradient * gradient;
  first_moments[at] = first;
  second_moments[at] = second;
  let update = first / (sqrt(second) / params.second_correction + EPSILON);
  values[at] = values[at] * params.decay - params.step_size * update;
}
