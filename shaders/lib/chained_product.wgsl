// sum + block * x, as one chain of multiply-adds. The built-in product would add `sum` last, in an
// operation of its own.
fn add_product(sum: vec4f, block: mat4x4f, x: vec4f) -> vec4f {
  return sum + block[0] * x.x + block[1] * x.y + block[2] * x.z + block[3] * x.w;
}
