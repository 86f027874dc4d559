// Attention over cached keys and values. A decoding step has few rows and a long past, so LANES
// threads share one head of one row, each with a running softmax over every LANES-th position.
#include lib/attention_operands
#include lib/cache_slots
var<storage, read_write> output: array<vec4f>;

const LANES = {{LANES}}u;
var<workgroup> partials: array<vec4f, {{THREADS}}>;

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let lane = thread % LANES;
  let head = (thread / LANES) % params.heads;
  let key_head = head / (params.heads / params.key_heads);
  // Threads past the end repeat the last row, because all must reach the barriers.
  let inside = thread / (LANES * params.heads) < params.rows;
  let row = min(thread / (LANES * params.heads), params.rows - 1u);
  let position = batch.rows[row].position;
  #for d in HEAD_QUADS
  let query{{d}} = queries[query_at(row, head) + {{d}}u] * params.scale;
  var sum{{d}} = vec4f();
  #end

  var peak = MASKED;
  var denominator = 0.0;
  for (var seen = position - min(position, params.window - 1u) + lane; seen <= position; seen += LANES) {
    let at = key_at(slot_of(row, seen), key_head);
    var products = vec4f();
    #for d in HEAD_QUADS
    products += query{{d}} * keys[at + {{d}}u];
    #end
    let score = capped(total(products)).x;
    let shrink = exp(max(min(peak - score, 0.0), -80.0));
    peak = max(peak, score);
    let weight = exp(score - peak);
    denominator = denominator * shrink + weight;
    #for d in HEAD_QUADS
    sum{{d}} = sum{{d}} * shrink + values[at + {{d}}u] * weight;
    #end
  }

  #if WIDE
  let first = invocation.local - lane;
  partials[invocation.local] = vec4f(peak, denominator, 0.0, 0.0);
  workgroupBarrier();
  var highest = MASKED;
  for (var i = first; i < first + LANES; i++) {
    highest = max(highest, partials[i].x);
  }
  denominator = 0.0;
  for (var i = first; i < first + LANES; i++) {
    denominator += partials[i].y * exp(max(partials[i].x - highest, -80.0));
  }
  let share = exp(max(peak - highest, -80.0));
  #for d in HEAD_QUADS
  workgroupBarrier();
  partials[invocation.local] = sum{{d}} * share;
  workgroupBarrier();
  sum{{d}} = vec4f();
  for (var i = first; lane == 0u && i < first + LANES; i++) {
    sum{{d}} += partials[i];
  }
  #end
  #end

  if (inside && lane == 0u) {
    #for d in HEAD_QUADS
    output[query_at(row, head) + {{d}}u] = sum{{d}} / denominator;
    #end
  }
}
