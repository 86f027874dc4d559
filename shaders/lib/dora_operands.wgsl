// Shared by DoRA's kernels. An adapter's magnitudes lie beside its factors, and `norms` has the
// norm of each row of W + s * B * A, as [adapter][output]. Both are padded to whole quads.
struct Params {
  rows: u32,
  quads: u32,
  first_span: u32, // of the gradient
  span_count: u32,
  magnitude_offset: u32,
  magnitude_stride: u32, // these two in quads from one adapter to the next, and 0 if they share
  norm_stride: u32,
}

#include lib/grid
#include lib/batch
var<storage> norms: array<vec4f>;
var<storage> input: array<vec4f>;

fn magnitude_index(adapter: u32, quad: u32) -> u32 {
  return adapter * params.magnitude_stride + params.magnitude_offset + quad;
}
