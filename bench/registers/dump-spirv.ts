/** Has Dawn print the SPIR-V of each WGSL source in a JSON file. Only a process's output has it. */
import { readFileSync } from "node:fs";
import { create } from "webgpu";

const dawn = create([
  "backend=vulkan",
  "enable-dawn-features=dump_shaders,allow_unsafe_apis",
  "disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension",
]);
const adapter = await dawn.requestAdapter();
if (!adapter) throw new Error("Dawn found no SwiftShader.");
const device = await adapter.requestDevice({ requiredFeatures: ["subgroups"] });
for (const code of JSON.parse(readFileSync(process.argv[2], "utf8"))) {
  device.createComputePipeline({
    layout: "auto",
    compute: { module: device.createShaderModule({ code }) },
  });
}
await device.queue.onSubmittedWorkDone();
// Dawn keeps the event loop alive, and crashes if `dawn` is collected before this.
process.exit(dawn ? 0 : 1);
