// Joins the partial softmaxes of cache_attention_split. A thread has one quad of the output.
struct Params {
  quads: u32,
  head_quads: u32,
  count: u32, // of partial results for each head
}

#include lib/grid
var<storage> partials: array<vec4f>;
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  if (thread >= params.quads) {
    return;
  }
  let stride = params.head_quads + 1u;
  let first = (thread / params.head_quads) * params.count * stride;
  let end = first + params.count * stride;
  var peak = partials[first + params.head_quads].x;
  for (var at = first + stride; at < end; at += stride) {
    peak = max(peak, partials[at + params.head_quads].x);
  }
  var sum = vec4f();
  var denominator = 0.0;
  for (var at = first; at < end; at += stride) {
    let softmax = partials[at + params.head_quads];
    let weight = exp(max(softmax.x - peak, -80.0));
    sum += weight * partials[at + thread % params.head_quads];
    denominator += weight * softmax.y;
  }
  output[thread] = sum / denominator;
}
