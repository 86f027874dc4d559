// On a software adapter a load costs as much as 25 multiply-adds, and a swap between neighbours far
// less. So with SUBGROUPS, four neighbours that want the same quad each load a quarter and swap. A
// thread then has the parts in an order of its own: part i is where i ^ `member` would be.
#if SUBGROUPS
enable subgroups;
diagnostic(off, subgroup_uniformity);
const TEAM = 4u;
#else
const TEAM = 1u;
#end

// The kernel sets it to its thread's index modulo TEAM.
var<private> member: u32;

// To this thread's order, or back from it.
fn in_own_order(quad: vec4f) -> vec4f {
  #if SUBGROUPS
  let pairs = select(quad, quad.yxwz, (member & 1u) != 0u);
  return select(pairs, pairs.zwxy, (member & 2u) != 0u);
  #else
  return quad;
  #end
}

#if SUBGROUPS
fn swapped(own: f32) -> vec4f {
  return vec4f(own, quadSwapX(own), quadSwapY(own), quadSwapDiagonal(own));
}
#end
