/**
 * Compiles a barrier-free WGSL compute shader to a WebAssembly module with one function:
 *
 *   run(arguments, scratch, firstWorkgroup, endWorkgroup)
 *
 * `arguments` points at the address and size of each storage buffer, and then the uniform. `scratch`
 * is the calling thread's own memory. The stages are:
 *
 *   parse.ts    text to declarations
 *   lower/      declarations to blocks of WebAssembly operations (ir.ts), with every call inlined
 *   prune.ts    drops the operations whose results nobody uses
 *   encode.ts   blocks to bytes
 *
 * It takes the part of WGSL that our shaders use, and refuses the rest by name. It does not check
 * that a shader is valid WGSL. The engine's own compiler does the register allocation.
 */
import { encode } from "./encode.ts";
import { lowerKernel } from "./lower/kernel.ts";
import { parse } from "./parse.ts";
import { prune } from "./prune.ts";
import type { Target } from "./target.ts";

export function compile(source: string, target: Target): Uint8Array<ArrayBuffer> {
  return encode(prune(lowerKernel(parse(source), target)), target);
}
