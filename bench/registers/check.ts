/** Fails if any shader for real GPUs needs scratch memory. Prints registers and occupancy. */
import { assemble, SHADER_NAMES } from "../../src/device/assemble.ts";
import { compileForRadeon } from "./compile.ts";
import { listShaders, type Shader } from "./shaders.ts";

const codeOf = ({ shader, defines }: Shader): string => assemble(shader, defines).code;

const listed = await listShaders();
const missing = SHADER_NAMES.filter(
  (name) => !name.endsWith("_cpu") && !listed.some(({ shader }) => shader === name),
);
if (missing.length > 0) throw new Error(`No dry run in shaders.ts uses ${missing.join(", ")}.`);

/** It holds a whole head in each thread, so a compiler that reports spills must report this one. */
const CONTROL = {
  shader: "cache_attention_cpu",
  defines: { THREADS: 64, HEAD_QUADS: 64, CAPPED: false },
};
const distinct = [...new Map(listed.map((each) => [codeOf(each), each])).values()];
const [control, ...statistics] = compileForRadeon([CONTROL, ...distinct].map(codeOf));
if (!(control.scratchBytes > 0))
  throw new Error("The compiler reports no spill where there is one.");
const results = distinct.map((each, at) => ({ ...each, ...statistics[at] }));

function rowName({ shader, defines }: Shader): string {
  if (shader === "matmul_tiled") return `${shader}, ${8 * Number(defines.ROWS)} rows`;
  return defines.HEAD_QUADS ? `${shader}, heads of ${4 * Number(defines.HEAD_QUADS)}` : shader;
}

console.log(`${results.length} shaders, compiled for a Radeon RX 6800. The worst of each kind:`);
const rows = [...new Set(results.map(rowName))].sort((a, b) =>
  a.localeCompare(b, "en", { numeric: true }),
);
console.table(
  rows.map((kernel) => {
    const own = results.filter((each) => rowName(each) === kernel);
    return {
      kernel,
      registers: Math.max(...own.map(({ registers }) => registers)),
      "workgroup bytes": Math.max(...own.map(({ workgroupBytes }) => workgroupBytes)),
      "waves a SIMD": Math.min(...own.map(({ wavesPerSimd }) => wavesPerSimd)),
    };
  }),
);
for (const { shader, defines, scratchBytes, spilled } of results) {
  if (scratchBytes === 0 && spilled === 0) continue;
  console.error(
    `${shader} ${JSON.stringify(defines)} spills ${spilled} registers, in ${scratchBytes} bytes of scratch memory.`,
  );
  process.exitCode = 1;
}
