// Metal's tanh gives NaN for large arguments. At 15 it is already 1 to the last bit.
fn safe_tanh(x: vec4f) -> vec4f {
  return tanh(clamp(x, vec4f(-15.0), vec4f(15.0)));
}
