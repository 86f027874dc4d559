// For kernels that reduce along a row, in workgroups of 64. With WIDE the workgroup shares one
// row; without, each thread has its own and there is no barrier. The kernel defines `combine`,
// and with SUBGROUPS `combine_subgroup`.
#if WIDE
const LANES = 64u;
var<workgroup> partials: array<vec2f, 64>;

#if SUBGROUPS
enable subgroups;
diagnostic(off, subgroup_uniformity);

// WGSL does not say which lanes make up a subgroup, so one of each sets its own bit here.
var<workgroup> leaders: array<atomic<u32>, 2>;

fn reduce_row(lane: u32, own: vec2f) -> vec2f {
  let leads = subgroupElect();
  let part = combine_subgroup(own);
  if (leads) {
    partials[lane] = part;
    atomicOr(&leaders[lane >> 5u], 1u << (lane & 31u));
  }
  workgroupBarrier();
  var value = vec2f();
  var is_first = true;
  for (var word = 0u; word < 2u; word++) {
    for (var bits = atomicLoad(&leaders[word]); bits != 0u; bits &= bits - 1u) {
      let next = partials[32u * word + firstTrailingBit(bits)];
      value = select(combine(value, next), next, is_first);
      is_first = false;
    }
  }
  workgroupBarrier();
  if (leads) {
    atomicAnd(&leaders[lane >> 5u], ~(1u << (lane & 31u)));
  }
  return value;
}
#else
fn reduce_row(lane: u32, own: vec2f) -> vec2f {
  var value = own;
  partials[lane] = value;
  workgroupBarrier();
  // Eight threads take an eighth each, and then one joins theirs.
  if (lane % 8u == 0u) {
    for (var i = 1u; i < 8u; i++) {
      value = combine(value, partials[lane + i]);
    }
    partials[lane] = value;
  }
  workgroupBarrier();
  if (lane == 0u) {
    for (var i = 8u; i < LANES; i += 8u) {
      value = combine(value, partials[i]);
    }
    partials[0] = value;
  }
  // This waits before and after it reads, so the next reduction may start at once.
  return workgroupUniformLoad(&partials[0]);
}
#end
#else
const LANES = 1u;

fn reduce_row(lane: u32, value: vec2f) -> vec2f {
  return value;
}
#end
