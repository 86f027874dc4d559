// Attention of single queries over the cache, on the CPU. A thread has one head of one row, and
// takes four keys at a time.
#include lib/attention_operands
#include lib/cache_slots
var<storage, read_write> output: array<vec4f>;

var<private> sums: array<vec4f, HEAD_QUADS>;

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let thread = workgroup_index(invocation);
  let head = thread % params.heads;
  let key_head = head / (params.heads / params.key_heads);
  let row = thread / params.heads;
  let query = query_at(row, head);
  let position = batch.rows[row].position;

  var peak = MASKED;
  var denominator = 0.0;
  for (var first = position - min(position, params.window - 1u); first <= position; first += 4u) {
    #for j in 4
    let at{{j}} = key_at(slot_of(row, min(first + {{j}}u, position)), key_head);
    #end
    var products = mat4x4f();
    for (var q = 0u; q < HEAD_QUADS; q++) {
      let own = queries[query + q];
      #for j in 4
      products[{{j}}] = fma(own, keys[at{{j}} + q], products[{{j}}]);
      #end
    }
    let visible = first + vec4u(0u, 1u, 2u, 3u) <= vec4u(position);
    let scores = select(vec4f(MASKED), scores_of(transpose(products) * vec4f(1.0))[0], visible);
    let higher = max(peak, highest(scores));
    let shrink = exp(peak - higher);
    let weights = exp(scores - higher);
    peak = higher;
    denominator = denominator * shrink + total(weights);
    for (var q = 0u; q < HEAD_QUADS; q++) {
      var sum = sums[q] * shrink;
      #for j in 4
      sum = fma(values[at{{j}} + q], vec4f(weights[{{j}}]), sum);
      #end
      sums[q] = sum;
    }
  }

  for (var quad = 0u; quad < HEAD_QUADS; quad++) {
    output[query + quad] = sums[quad] / denominator;
  }
}
