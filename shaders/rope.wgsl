// Rotates the pairs (i, i + head_size / 2) of each head by the row's position.
// The backward pass is the same rotation with direction -1.
struct Params {
  rows: u32,
  heads: u32,
  half: u32, // pairs in a head
  direction: f32,
}

#include lib/grid
#include lib/batch
var<storage> input: array<vec2f>;
var<storage> angles: array<vec4f>; // [position][pair]: cos, sin
var<storage, read_write> output: array<vec2f>;

// A thread takes two neighbouring pairs.
@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, 64u);
  let per_head = params.half >> 1u;
  let head = thread / per_head;
  let row = head / params.heads;
  if (row >= params.rows) {
    return;
  }
  let within = thread - head * per_head;
  let angle = angles[batch.rows[row].position * per_head + within];
  let cosine = angle.xz;
  let sine = angle.yw * params.direction;
  let at = head * params.half + within;
  let low = input[at];
  let high = input[at + per_head];
  output[at] = low * cosine - high * sine;
  output[at + per_head] = high * cosine + low * sine;
}
