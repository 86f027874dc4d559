// PyTorch's AdamW on gradients clipped to max_norm. The kernel's Params have these fields:
//   discard_step       1 to only clear the gradients
//   max_norm           0 turns clipping off
//   decay              1 - learning rate * weight decay
//   step_size          learning rate / (1 - beta1^t)
//   second_correction  sqrt(1 - beta2^t)
var<storage> squared_norm: u32;

const BETA1 = {{BETA1}};
const BETA2 = {{BETA2}};
const EPSILON = 1e-8;

fn step_is_skipped() -> bool {
  // Tested on the bits: a compiler may assume that floats are finite.
  return params.discard_step == 1u || (squared_norm & 0x7f800000u) == 0x7f800000u;
}

// `moments` has the first and the second.
fn next_moments(moments: mat2x4f, unclipped: vec4f) -> mat2x4f {
  var gradient = unclipped;
  if (params.max_norm > 0.0) {
    gradient *= min(1.0, params.max_norm / (sqrt(bitcast<f32>(squared_norm)) + 1e-6));
  }
  return mat2x4f(
    BETA1 * moments[0] + (1.0 - BETA1) * gradient,
    BETA2 * moments[1] + (1.0 - BETA2) * gradient * gradient,
  );
}

fn next_values(current: vec4f, moments: mat2x4f) -> vec4f {
  let update = moments[0] / (sqrt(moments[1]) / params.second_correction + EPSILON);
  return current * params.decay - params.step_size * update;
}
