// For kernels that reduce along a row, in workgroups of 64. With WIDE the workgroup shares one
// row; without, each thread has its own and there is no barrier. The kernel defines `combine`.
#if WIDE
const LANES = 64u;
var<workgroup> partials: array<vec2f, 64>;

fn reduce_row(lane: u32, value: vec2f) -> vec2f {
  partials[lane] = value;
  for (var span = 32u; span > 0u; span >>= 1u) {
    workgroupBarrier();
    if (lane < span) {
      partials[lane] = combine(partials[lane], partials[lane + span]);
    }
  }
  // This waits before and after it reads, so the next reduction may start at once.
  return workgroupUniformLoad(&partials[0]);
}
#else
const LANES = 1u;

fn reduce_row(lane: u32, value: vec2f) -> vec2f {
  return value;
}
#end
