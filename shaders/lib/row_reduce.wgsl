// For kernels that reduce along a row, in workgroups of 64. With WIDE the workgroup shares one
// row; without, each thread has its own and there is no barrier. The kernel defines `combine`.
#if WIDE
const LANES = 64u;
var<workgroup> partials: array<vec2f, 64>;

#if SUBGROUPS
enable subgroups;
diagnostic(off, subgroup_uniformity);
#end

fn reduce_row(lane: u32, own: vec2f) -> vec2f {
  var value = own;
  #if SUBGROUPS
  // Each subgroup reduces its part with no barrier. Its size is a power of two.
  let step = subgroupAdd(1u);
  for (var span = step >> 1u; span > 0u; span >>= 1u) {
    value = combine(value, subgroupShuffleXor(value, span));
  }
  #else
  let step = 1u;
  #end
  partials[lane] = value;
  workgroupBarrier();
  // Eight threads take an eighth each, and then one joins theirs.
  let width = max(8u, step);
  if (lane % width == 0u) {
    for (var i = step; i < width; i += step) {
      value = combine(value, partials[lane + i]);
    }
    partials[lane] = value;
  }
  workgroupBarrier();
  if (lane == 0u) {
    for (var i = width; i < LANES; i += width) {
      value = combine(value, partials[i]);
    }
    partials[0] = value;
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
