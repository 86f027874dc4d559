// Turns a chunk of logits into their gradient, in place: weight * (softmax - one_hot(label)),
// times the slope of the soft cap, 1 - (logit / cap)^2.
struct Params {
  rows: u32,
  columns: u32,
  first_token: u32,
  inverse_cap: f32, // 0 for none
}

#include lib/grid
var<storage> labels: array<u32>;
var<storage> running: array<vec4f>; // as the forward pass left it
var<storage> terms: array<vec2f>; // the row of `labels` and `running`, and its weight
var<storage, read_write> logits: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let quads = (params.columns + 3u) >> 2u;
  let row = at / quads;
  if (row >= params.rows) {
    return;
  }
  let columns = 4u * (at - row * quads) + vec4u(0u, 1u, 2u, 3u);
  let term = terms[row];
  let softmax = running[u32(term.x)].xy;
  let one_hot = vec4f(columns + params.first_token == vec4u(labels[u32(term.x)]));
  let logit = logits[at];
  let capped = logit * params.inverse_cap;
  let gradient = term.y * (exp(min(logit - softmax.x, vec4f(1.0))) / softmax.y - one_hot) * (1.0 - capped * capped);
  logits[at] = select(vec4f(), gradient, columns < vec4u(params.columns));
}
