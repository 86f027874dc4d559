// Folds one chunk of the vocabulary's logits into each row's running softmax.
struct Params {
  rows: u32,
  columns: u32,
  first_token: u32,
}

#include lib/grid
#include lib/row_reduce
var<storage> logits: array<vec4f>;
var<storage> labels: array<u32>;
var<storage, read_write> running: array<vec4f>; // maximum, sum of exp(logit - maximum), label's logit

const EMPTY = vec2f(-1e30, 0.0);

fn combine(a: vec2f, b: vec2f) -> vec2f {
  let peak = max(a.x, b.x);
  return vec2f(peak, a.y * exp(a.x - peak) + b.y * exp(b.x - peak));
}

#if SUBGROUPS
fn combine_subgroup(own: vec2f) -> vec2f {
  let peak = subgroupMax(own.x);
  return vec2f(peak, subgroupAdd(own.y * exp(own.x - peak)));
}
#end

fn logits_at(row_start: u32, quad: u32) -> vec4f {
  let inside = 4u * quad + vec4u(0u, 1u, 2u, 3u) < vec4u(params.columns);
  return select(vec4f(EMPTY.x), logits[row_start + quad], inside);
}

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  let row = thread / LANES;
  let lane = thread % LANES;
  let quads = select(0u, (params.columns + 3u) >> 2u, row < params.rows);

  var peaks = vec4f(EMPTY.x);
  for (var q = lane; q < quads; q += LANES) {
    peaks = max(peaks, logits_at(row * quads, q));
  }
  let peak = max(max(peaks.x, peaks.y), max(peaks.z, peaks.w));
  var sums = vec4f();
  for (var q = lane; q < quads; q += LANES) {
    sums += exp(logits_at(row * quads, q) - peak);
  }
  let softmax = reduce_row(lane, vec2f(peak, dot(sums, vec4f(1.0))));
  if (lane > 0u || row >= params.rows) {
    return;
  }

  var state = vec4f(EMPTY, 0.0, 0.0);
  if (params.first_token > 0u) {
    state = running[row];
  }
  let column = labels[row] - params.first_token; // wraps round when it is below
  if (column < params.columns) {
    state.z = logits[row * quads + (column >> 2u)][column & 3u];
  }
  running[row] = vec4f(combine(state.xy, softmax), state.zw);
}
