/** Dawn then clears workgroup memory with a loop. SwiftShader's own way takes 2 s a kernel to compile. */
export const QUICK_COMPILES =
  "disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension";
