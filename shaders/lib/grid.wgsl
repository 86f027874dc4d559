// Dispatches are folded into two dimensions; this unfolds them. The last few workgroups may
// lie past the end of the work, so every kernel checks its index.
struct Invocation {
  @builtin(workgroup_id) workgroup: vec3u,
  @builtin(num_workgroups) workgroups: vec3u,
  @builtin(local_invocation_index) local: u32,
}

fn thread_index(invocation: Invocation, workgroup_size: u32) -> u32 {
  let workgroup = invocation.workgroup.y * invocation.workgroups.x + invocation.workgroup.x;
  return workgroup * workgroup_size + invocation.local;
}

fn ceil_div(value: u32, divisor: u32) -> u32 {
  return (value + divisor - 1u) / divisor;
}
