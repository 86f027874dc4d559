// gradient += dy^T * x, for a weight that is [outputs, inputs] with no padding.
struct Params {
  rows: u32,
  outputs: u32,
  inputs: u32,
}

#include lib/grid

var<storage> upstream: array<vec4f>;
var<storage> input: array<vec4f>;
var<storage, read_write> gradient: array<f32>;

fn add_block(output_quad: u32, input_quad: u32, block: mat4x4f) {
  for (var i = 0u; i < 16u; i++) {
    let place = 4u * vec2u(output_quad, input_quad) + vec2u(i / 4u, i % 4u);
    if (place.x < params.outputs && place.y < params.inputs) {
      gradient[place.x * params.inputs + place.y] += block[i / 4u][i % 4u];
    }
  }
}
