// The small parts of bitsandbytes' quant state, in one buffer to save bindings.
struct Tables {
  quant_map: array<f32, 16>,
  nested_map: array<f32, 256>,
  offset: f32,
  nested_absmax: array<f32>,
}
