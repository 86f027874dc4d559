import type { DeviceBuffer } from "../pool.ts";

// GPUBufferUsage's flags, which Node has only once a device was asked for.
const [MAP_READ, COPY_SRC, COPY_DST, UNIFORM, STORAGE] = [1, 4, 8, 64, 128];
export const USAGE = {
  storage: STORAGE | COPY_SRC | COPY_DST,
  readback: MAP_READ | COPY_DST,
  uniform: UNIFORM | COPY_DST,
};

export function bufferOf({ raw }: DeviceBuffer): GPUBuffer {
  return raw as GPUBuffer;
}
