// Causal grouped-query attention within segments. A thread takes ROWS neighbouring rows of one
// head, so that each row that it loads from the other side is used ROWS times.
struct Params {
  rows: u32,
  heads: u32,
  key_heads: u32,
  scale: f32,
}

#include lib/grid
#include lib/batch
var<storage> queries: array<vec4f>;
var<storage> keys: array<vec4f>;
var<storage> values: array<vec4f>;

const HEAD_QUADS = {{HEAD_QUADS}}u;
// Finite, because shaders may assume that there are no infinities.
const MASKED = -1e30;

fn query_at(row: u32, head: u32) -> u32 {
  return (row * params.heads + head) * HEAD_QUADS;
}

fn key_at(row: u32, key_head: u32) -> u32 {
  return (row * params.key_heads + key_head) * HEAD_QUADS;
}

fn segment_start(row: u32) -> u32 {
  return row - batch.rows[row].position;
}

fn total(quad: vec4f) -> f32 {
  return (quad.x + quad.y) + (quad.z + quad.w);
}
