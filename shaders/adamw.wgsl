// One step of AdamW with f32 moments, over the same stretch of each hypothesis. Clears the
// gradients. If their norm is not finite, that is all it does.
struct Params {
  quads: u32, // of one hypothesis
  copies: u32,
  first_quad: u32,
  copy_quads: u32, // from one hypothesis to the next
  discard_step: u32,
  max_norm: f32,
  decay: f32,
  step_size: f32,
  second_correction: f32,
}

#include lib/grid
#include lib/adamw_update
var<storage, read_write> gradients: array<vec4f>;
var<storage, read_write> values: array<vec4f>;
var<storage, read_write> moments: array<mat2x4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  let copy = thread / params.quads;
  if (copy >= params.copies) {
    return;
  }
  let at = params.first_quad + thread + copy * (params.copy_quads - params.quads);
  let gradient = gradients[at];
  gradients[at] = vec4f();
  if (step_is_skipped()) {
    return;
  }
  let updated = next_moments(moments[thread], gradient);
  moments[thread] = updated;
  values[at] = next_values(values[at], updated);
}
