// The sum of the kernel's `lane_sum` over 64 lanes. With WIDE they are the threads of a workgroup.
// Without, one thread adds them in the same order, so both give the same bits.
#if WIDE
#include lib/row_sum SUBGROUPS=
fn sum_of_lanes(local: u32) -> f32 {
  return reduce_row(local, vec2f(lane_sum(local), 0.0)).x;
}
#else
fn sum_of_lanes(local: u32) -> f32 {
  var total = 0.0;
  for (var first = 0u; first < 64u; first += 8u) {
    var eighth = 0.0;
    for (var lane = first; lane < first + 8u; lane++) {
      eighth += lane_sum(lane);
    }
    total += eighth;
  }
  return total;
}
#end
