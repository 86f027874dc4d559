// im2col for a convolution over rows, which are padded with zeros by half its taps:
// output[row, channel * taps + tap] = input[row * stride + tap - taps / 2, channel].
struct Params {
  rows: u32,
  input_rows: u32,
  channels: u32,
  taps: u32,
  stride: u32,
}

#include lib/grid
var<storage> input: array<f32>;
var<storage, read_write> output: array<f32>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
  let at = thread_index(invocation, 64u);
  let padded = (params.channels * params.taps + 3u) & ~3u;
  let row = at / padded;
  if (row >= params.rows) {
    return;
  }
  let column = at - row * padded;
  let channel = column / params.taps;
  // Before the first row, this wraps around to one far past the last.
  let source = row * params.stride + column % params.taps - params.taps / 2u;
  var value = 0.0;
  if (channel < params.channels && source < params.input_rows) {
    value = input[source * ((params.channels + 3u) & ~3u) + channel];
  }
  output[at] = value;
}
