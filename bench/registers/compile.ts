/**
 * What a real GPU's compiler makes of WGSL, with no GPU. Dawn turns it into SPIR-V, and Mesa's AMD
 * driver compiles that for a Radeon RX 6800 on its null device. Nothing runs.
 */
import { execFileSync, spawnSync } from "node:child_process";
import {
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { installDebianPackages } from "../../scripts/debian.ts";
import { findSwiftShader, SWIFTSHADER_MANIFEST } from "../../scripts/swiftshader.ts";

export interface Statistics {
  registers: number;
  spilled: number;
  scratchBytes: number;
  workgroupBytes: number;
  wavesPerSimd: number;
}

export const RADEON_PACKAGES = [
  "gcc",
  "libc6-dev",
  "libvulkan-dev",
  "mesa-vulkan-drivers",
  "spirv-tools",
];
const RADEON_DRIVER = "/usr/share/vulkan/icd.d/radeon_icd.x86_64.json";
const FOLDER = join("bench", "registers");

export function hasRadeonTools(): boolean {
  return (
    [RADEON_DRIVER, "/usr/include/vulkan/vulkan.h"].every(existsSync) &&
    ["gcc", "spirv-as"].every((command) => !spawnSync(command, ["--version"]).error)
  );
}

/** In the order given. */
export function compileForRadeon(sources: readonly string[]): Statistics[] {
  installDebianPackages(...RADEON_PACKAGES);
  const swiftShader = findSwiftShader();
  if (!swiftShader || !hasRadeonTools()) {
    throw new Error(
      `This needs Chromium and, on Debian: apt-get install ${RADEON_PACKAGES.join(" ")}`,
    );
  }
  const scratch = mkdtempSync(join(tmpdir(), "chorale-registers-"));
  try {
    const program = join(scratch, "statistics");
    execFileSync("gcc", [join(FOLDER, "pipeline-statistics.c"), "-lvulkan", "-o", program]);
    const assemblies = toSpirv(sources, join(swiftShader, SWIFTSHADER_MANIFEST), scratch);
    return assemblies.map((assembly) => statisticsOf(assembly, program, scratch));
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

function toSpirv(sources: readonly string[], driver: string, scratch: string): string[] {
  const [input, dump] = [join(scratch, "sources.json"), join(scratch, "dump.txt")];
  writeFileSync(input, JSON.stringify(sources));
  const output = openSync(dump, "w");
  spawnSync(process.execPath, ["--import", "tsx", join(FOLDER, "dump-spirv.ts"), input], {
    stdio: ["ignore", output, output],
    env: { ...process.env, VK_ICD_FILENAMES: driver },
  });
  closeSync(output);
  const printed = readFileSync(dump, "utf8");
  const assemblies = printed.split("; SPIR-V").slice(1);
  if (assemblies.length !== sources.length) {
    throw new Error(
      `Dawn compiled ${assemblies.length} of ${sources.length}:\n${printed.slice(-2000)}`,
    );
  }
  const END = "OpFunctionEnd";
  return assemblies.map((each) => each.slice(0, each.lastIndexOf(END) + END.length));
}

function statisticsOf(assembly: string, program: string, scratch: string): Statistics {
  const binary = join(scratch, "shader.spv");
  execFileSync("spirv-as", ["--target-env", "spv1.4", "-", "-o", binary], { input: assembly });
  const kinds: string[] = [];
  for (const [, name, binding] of assembly.matchAll(/OpDecorate (\S+) Binding (\d+)/g)) {
    kinds[Number(binding)] = new RegExp(`${name} = OpVariable \\S+ Uniform\\b`).test(assembly)
      ? "u"
      : "s";
  }
  const entryPoint = /OpEntryPoint GLCompute \S+ "(\w+)"/.exec(assembly)?.[1] ?? "";
  const env = {
    ...process.env,
    VK_ICD_FILENAMES: RADEON_DRIVER,
    RADV_FORCE_FAMILY: "navi21",
    MESA_SHADER_CACHE_DISABLE: "true",
    XDG_RUNTIME_DIR: scratch,
  };
  const given = [binary, entryPoint, Array.from(kinds, (kind) => kind ?? "s").join("")];
  const found = JSON.parse(execFileSync(program, given, { env, encoding: "utf8" }));
  return {
    registers: found.VGPRs,
    spilled: found["Spilled VGPRs"],
    scratchBytes: found["Scratch size"],
    workgroupBytes: found["LDS size"],
    wavesPerSimd: found["Subgroups per SIMD"],
  };
}
