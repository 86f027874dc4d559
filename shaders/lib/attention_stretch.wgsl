// Which positions a workgroup owns, OWN of them, and which others they meet.
#include lib/attention_operands
#if CACHED
#include lib/cache_slots
#end

// Positions of one head of a segment. Those from `end` on read as zeros.
struct Stretch {
  origin: u32, // a position's row is this much more
  first: u32,
  end: u32,
  head: u32,
}

// For `heads` heads of each of the batch's tiles. It may be empty.
fn own_stretch(workgroup: u32, heads: u32) -> Stretch {
  const IN_A_TILE = 32u / OWN;
  let piece = workgroup / heads;
  let row = batch.rows[piece / IN_A_TILE].tile_start;
  let origin = row - batch.rows[row].position;
  let first = batch.rows[row].position + (piece % IN_A_TILE) * OWN;
  return Stretch(origin, first, batch.rows[row].segment_end - origin, workgroup % heads);
}

// All the keys that any of these queries sees, from a multiple of 32.
fn keys_seen(own: Stretch) -> Stretch {
  let first = own.first - min(own.first, params.window - 1u);
  let end = min(own.first + OWN + params.looks_ahead * (params.window - 1u), own.end);
  return Stretch(own.origin, first & ~31u, end, own.head / (params.heads / params.key_heads));
}

fn query_start(stretch: Stretch, position: u32) -> u32 {
  return query_at(stretch.origin + position, stretch.head);
}

fn key_start(stretch: Stretch, position: u32) -> u32 {
  #if CACHED
  return key_at(slot_of(stretch.origin + stretch.end - 1u, position), stretch.head);
  #else
  return key_at(stretch.origin + position, stretch.head);
  #end
}

fn sees(query: vec4u, key: vec4u, end: u32) -> vec4<bool> {
  let last = query + params.looks_ahead * (params.window - 1u);
  return (max(query, key) < vec4u(end)) & (key <= last) & (key + params.window > query);
}
