// Grouped-query attention within segments.
struct Params {
  rows: u32,
  heads: u32,
  key_heads: u32,
  scale: f32,
  window: u32, // a row sees this many rows, itself among them
  looks_ahead: u32, // 1 if a row sees as far ahead as it does back
  cap: f32, // with CAPPED, a score s becomes cap * tanh(s / cap)
  splits: u32, // in decoding: the workgroups that share one query's keys
}

#include lib/grid
#include lib/batch
#include lib/tanh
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

// Four scores, and their slopes with respect to the scaled products.
fn scores_of(products: vec4f) -> mat2x4f {
  #if CAPPED
  let unit = safe_tanh(products * params.scale / params.cap);
  return mat2x4f(params.cap * unit, 1.0 - unit * unit);
  #else
  return mat2x4f(products * params.scale, vec4f(1.0));
  #end
}

fn highest(quad: vec4f) -> f32 {
  return max(max(quad.x, quad.y), max(quad.z, quad.w));
}

fn total(quad: vec4f) -> f32 {
  return (quad.x + quad.y) + (quad.z + quad.w);
}
