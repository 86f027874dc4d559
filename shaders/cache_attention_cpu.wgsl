// Attention over cached keys and values, for software adapters: a thread has one head of one row.
#include lib/attention_operands
#include lib/cache_slots
var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let head = thread % params.heads;
  let key_head = head / (params.heads / params.key_heads);
  let row = thread / params.heads;
  if (row >= params.rows) {
    return;
  }
  let position = batch.rows[row].position;
  #for d in HEAD_QUADS
  let query{{d}} = queries[query_at(row, head) + {{d}}u] * params.scale;
  var sum{{d}} = vec4f();
  #end

  var peak = MASKED;
  var denominator = 0.0;
  for (var seen = position - min(position, params.window - 1u); seen <= position; seen++) {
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

  #for d in HEAD_QUADS
  output[query_at(row, head) + {{d}}u] = sum{{d}} / denominator;
  #end
}
