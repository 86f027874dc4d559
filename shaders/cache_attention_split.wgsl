// Attention of single queries over a long cache, for real GPUs. Several workgroups share one head
// of one row, each with a stretch of its past. Within one, each of 8 teams of 8 threads keeps a
// running softmax over every eighth key, with the head split across the team. Every team leaves a
// partial result for cache_attention_merge: its sums, and a quad with its maximum and denominator.
#include lib/attention_operands
#include lib/cache_slots
var<storage, read_write> partials: array<vec4f>;

var<workgroup> query: array<vec4f, HEAD_QUADS>;
var<workgroup> products: array<vec4f, 64>; // each thread's part of those with four keys

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) local: u32) {
  let workgroup = params.first_workgroup + id.x;
  let head = workgroup / params.splits % params.heads;
  let key_head = head / (params.heads / params.key_heads);
  let row = workgroup / (params.splits * params.heads);
  let lane = local & 7u;
  for (var quad = local; quad < HEAD_QUADS; quad += 64u) {
    query[quad] = queries[query_at(row, head) + quad];
  }
  let position = batch.rows[row].position;
  let seen = min(position + 1u, params.window);
  let share = 32u * ceil_div(seen, 32u * params.splits);
  let first = position + 1u - seen + (workgroup % params.splits) * share;
  let end = min(first + share, position + 1u);

  var peak = MASKED;
  var denominator = 0.0;
  #for c in CHUNKS
  var sum{{c}} = vec4f();
  #end
  for (var start = first; start < end; start += 32u) {
    let positions = start + (local >> 3u) + vec4u(0u, 8u, 16u, 24u);
    let places = vec4u(
      #for j in 4
      key_at(slot_of(row, min(positions[{{j}}], end - 1u)), key_head),
      #end
    );
    workgroupBarrier();
    var part = vec4f();
    for (var quad = lane; quad < HEAD_QUADS; quad += 8u) {
      part += query[quad] * mat4x4f(keys[places.x + quad], keys[places.y + quad], keys[places.z + quad], keys[places.w + quad]);
    }
    products[local] = part;
    workgroupBarrier();
    var scores = vec4f();
    for (var i = 0u; i < 8u; i++) {
      scores += products[local - lane + i];
    }
    let visible = positions < vec4u(end);
    scores = select(vec4f(MASKED), scores_of(scores)[0], visible);
    let higher = max(highest(scores), peak);
    let shrink = exp(max(peak - higher, -80.0));
    let weights = select(vec4f(), exp(scores - higher), visible);
    peak = higher;
    denominator = denominator * shrink + total(weights);
    #for c in CHUNKS
    if (8u * {{c}}u + lane < HEAD_QUADS) {
      let at = places + 8u * {{c}}u + lane;
      sum{{c}} = sum{{c}} * shrink + mat4x4f(values[at.x], values[at.y], values[at.z], values[at.w]) * weights;
    }
    #end
  }

  let result = (8u * workgroup + (local >> 3u)) * (HEAD_QUADS + 1u);
  #for c in CHUNKS
  if (8u * {{c}}u + lane < HEAD_QUADS) {
    partials[result + 8u * {{c}}u + lane] = sum{{c}};
  }
  #end
  if (lane == 0u) {
    partials[result + HEAD_QUADS] = vec4f(peak, denominator, 0.0, 0.0);
  }
}
