// Work may be cut into several dispatches; `first_workgroup` is added to every kernel's Params.
// The last threads may lie past the end of the work, so every kernel checks its index.
struct Invocation {
  @builtin(workgroup_id) workgroup: vec3u,
  @builtin(local_invocation_index) local: u32,
}

fn workgroup_index(invocation: Invocation) -> u32 {
  return params.first_workgroup + invocation.workgroup.x;
}

fn thread_index(invocation: Invocation, workgroup_size: u32) -> u32 {
  return workgroup_index(invocation) * workgroup_size + invocation.local;
}

fn ceil_div(value: u32, divisor: u32) -> u32 {
  return (value + divisor - 1u) / divisor;
}
