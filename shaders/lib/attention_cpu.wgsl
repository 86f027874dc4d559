// Attention for the CPU. A thread owns 8 positions of one head, and keeps whatever it has of them
// transposed, as [step][2 quads]. Each lane then belongs to one position, and no sum crosses lanes.
// It meets the other side 32 positions at a time, and reads that where it lies.
const OWN = 8u;
#include lib/attention_stretch
#include lib/tile TILE_QUADS=2

const HEAD_PANEL = 8u * HEAD_QUADS;
var<private> row_starts: array<u32, 32>; // of the other positions

fn own_positions(own: Stretch, half: u32) -> vec4u {
  return own.first + 4u * half + vec4u(0u, 1u, 2u, 3u);
}

fn other_count(other: Stretch) -> u32 {
  return min(32u, other.end - other.first);
}

// The last position stands in for those past it.
fn find_rows(other: Stretch) {
  for (var i = 0u; i < 32u; i++) {
    row_starts[i] = {{OTHER_START}}(other, min(other.first + i, other.end - 1u));
  }
}

fn everywhere(value: f32) -> mat2x4f {
  return mat2x4f(vec4f(value), vec4f(value));
}
