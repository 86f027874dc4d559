// Copies each row's keys and values to its slot in the cache.
struct Params {
  rows: u32,
  quads: u32,
}

#include lib/grid
#include lib/batch
#include lib/cache_slots
var<storage> new_keys: array<vec4f>;
var<storage> new_values: array<vec4f>;
var<storage, read_write> keys: array<vec4f>;
var<storage, read_write> values: array<vec4f>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let source = thread_index(invocation, 64u);
  let row = source / params.quads;
  if (row < params.rows) {
    let at = slot_of(row, batch.rows[row].position) * params.quads + source % params.quads;
    keys[at] = new_keys[source];
    values[at] = new_values[source];
  }
}
