import type { Gpu } from "./gpu.ts";

export interface KernelTime {
  kernel: string;
  dispatches: number;
  milliseconds: number;
}

const MOST_QUERIES = 4096;

/** Times each dispatch of `work` with timestamp queries. Gives nothing if the device has none. */
export async function profile(
  gpu: Gpu,
  work: () => Promise<unknown>,
): Promise<KernelTime[] | undefined> {
  const { device } = gpu;
  if (!device.features.has("timestamp-query")) return undefined;
  const querySet = device.createQuerySet({
    label: "profile",
    type: "timestamp",
    count: MOST_QUERIES,
  });
  const usage = GPUBufferUsage.QUERY_RESOLVE | GPUBufferUsage.COPY_SRC;
  const raw = device.createBuffer({ label: "timestamps", size: 8 * MOST_QUERIES, usage });
  const names: string[] = [];
  try {
    gpu.timestampsFor = ({ shader, defines }) => {
      const end = 2 * names.push(defines?.BACKWARD ? `${shader} backward` : shader) - 1;
      if (end >= MOST_QUERIES) throw new Error("There are too many dispatches to profile.");
      return { querySet, beginningOfPassWriteIndex: end - 1, endOfPassWriteIndex: end };
    };
    await work();
    gpu.afterRecorded((queue) => {
      const encoder = device.createCommandEncoder({ label: "profile" });
      encoder.resolveQuerySet(querySet, 0, 2 * names.length, raw, 0);
      queue.submit([encoder.finish()]);
    });
    const stamps = new BigUint64Array(await gpu.read({ raw, bytes: raw.size, release() {} }));

    const times = new Map<string, KernelTime>();
    names.forEach((kernel, index) => {
      const time = times.get(kernel) ?? { kernel, dispatches: 0, milliseconds: 0 };
      time.dispatches++;
      time.milliseconds += Number(stamps[2 * index + 1] - stamps[2 * index]) / 1e6;
      times.set(kernel, time);
    });
    return [...times.values()].sort((a, b) => b.milliseconds - a.milliseconds);
  } finally {
    gpu.timestampsFor = undefined;
    querySet.destroy();
    raw.destroy();
  }
}
