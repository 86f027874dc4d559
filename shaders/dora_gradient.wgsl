// gradient of the magnitudes += sum(dy * input) / norm, over the rows of each adapter, in order.
#include lib/dora_operands
var<storage> upstream: array<vec4f>;
var<storage, read_write> gradients: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  let quad = thread % params.quads;
  let run_index = thread / params.quads;
  if (run_index >= params.run_count || batch.runs[run_index].adapter == NO_ADAPTER) {
    return;
  }
  let run = batch.runs[run_index];
  var sum = vec4f();
  for (var row = run.start; row < run.end; row++) {
    sum += upstream[row * params.quads + quad] * input[row * params.quads + quad];
  }
  gradients[magnitude_index(run.adapter, quad)] += sum / norms[run.adapter * params.quads + quad];
}
