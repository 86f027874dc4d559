// gradient of the magnitudes += sum(dy * input) / norm, over the rows of each adapter, in order.
#include lib/dora_operands
var<storage> upstream: array<vec4f>;
var<storage, read_write> gradients: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  let quad = thread % params.quads;
  let span_index = params.first_span + thread / params.quads;
  if (span_index >= params.span_count || batch.spans[span_index].adapter == NO_ADAPTER) {
    return;
  }
  let span = batch.spans[span_index];
  var sum = vec4f();
  for (var row = span.start; row < span.end; row++) {
    sum += upstream[row * params.quads + quad] * input[row * params.quads + quad];
  }
  gradients[magnitude_index(span.adapter, quad)] += sum / norms[span.adapter * params.norm_stride + quad];
}
