/** The device that tests run on. It is the CPU, unless `guardDevice` was given another. */
import { afterEach, beforeEach, expect } from "vitest";
import { CpuDevice } from "../device/cpu/cpu-device.ts";
import { releaseMatrix } from "../kernels/matrix.ts";
import { quantizeMatrix, uploadMatrix } from "../kernels/quantize.ts";
import { quantizeRows } from "../kernels/quantize-8bit.ts";
import { padRows, readTensor } from "../kernels/tensor.ts";
import { referenceInt8 } from "./reference-int8.ts";
import { nf4RoundTrip } from "./reference-nf4.ts";
import { strict } from "./strict-device.ts";
import { encodeFloats } from "./tiny-model.ts";

const startWorker = () =>
  new Worker(new URL("../device/cpu/thread/web-worker.ts", import.meta.url), { type: "module" });

/** The caller destroys it. With one thread, it leaves the other cores to the browser tests. */
export async function newCpu(options = {}) {
  const host = { threads: 1, checksIndices: true, ...options };
  return globalThis.window
    ? new CpuDevice({ startThread: startWorker, ...host })
    : (await import("../cli/cpu.ts")).nodeCpu(host);
}

export const cpu = strict(await newCpu());
let usual = cpu;
export let device = usual;

/** For a setup file, so that tests which name no device run on this one. */
export function makeUsual(other) {
  [usual, device] = [other, other];
}

let cleanups = [];

/** Runs `cleanup` when the test ends, before the check for leaks. */
export function later(cleanup) {
  cleanups.push(cleanup);
}

export function disposeLater(value) {
  later(() => value.dispose());
  return value;
}

/** Runs each test of the calling scope on `chosen`, and fails it on any error or leaked buffer. */
export function guardDevice(chosen = usual, variant = chosen.variants[0]) {
  let lentBefore = [];
  beforeEach(() => {
    device = chosen;
    chosen.variant = variant;
    lentBefore = chosen.pool.lentLabels();
  });
  afterEach(async () => {
    const pending = cleanups.reverse();
    cleanups = [];
    for (const cleanup of pending) await cleanup();
    device = usual;
    await chosen.finish();
    expect(chosen.pool.lentLabels(), "leaked buffers").toEqual(lentBefore);
  });
}

export function tensorOf(pass, values, columns, needsGradient = true) {
  const tensor = pass.arena.tensor("test", values.length / columns, columns);
  device.write(tensor.buffer, padRows(Float32Array.from(values), columns));
  tensor.needsGradient = needsGradient;
  return tensor;
}

/** Goes backward from several outputs, each with these values as its gradient. */
export function backwardFrom(pass, outputs, upstreams) {
  return pass.backwardFrom(
    outputs.map((each, at) => [each, tensorOf(pass, upstreams[at], each.columns)]),
  );
}

/** Also checks that the padding of each row is zero, which every kernel relies on. */
export async function valuesOf(tensor) {
  const values = await readTensor(device, tensor);
  const padded = padRows(values, tensor.columns);
  const stored = new Float32Array(await device.read(tensor.buffer, padded.byteLength));
  expect(
    stored.every((value, index) => value === padded[index]),
    "zero padding, no NaN",
  ).toBe(true);
  return values;
}

/** Like `newMatrix`, and released when the test ends. */
export async function matrixOf(values, columns, format) {
  const made = await newMatrix(values, columns, format);
  later(() => releaseMatrix(made.matrix));
  return made;
}

/** A frozen matrix on the device, and the values that it should stand for. */
export async function newMatrix(values, columns, format) {
  const shape = { rows: values.length / columns, columns };
  if (format === "int8") {
    const source = { ...shape, type: "f32", pieces: [encodeFloats(values, "f32").bytes] };
    return {
      matrix: await quantizeRows(device, "test", source),
      exact: referenceInt8(values, columns).decoded,
    };
  }
  const quantized = format.startsWith("nf4");
  const double = format === "nf4-double";
  const type = quantized ? "f32" : format;
  const encoded = encodeFloats(values, type);
  const source = { ...shape, type, pieces: [encoded.bytes] };
  const matrix = await (quantized ? quantizeMatrix : uploadMatrix)(device, "test", source, double);
  const exact = quantized ? nf4RoundTrip(values, double) : encoded.exact;
  return { matrix, exact };
}

export function segmentsOf(lengths, adapters = []) {
  return lengths.map((length, index) => ({
    tokens: new Array(length).fill(0),
    adapter: adapters[index] ?? null,
    dropoutSeed: 7 + index,
  }));
}
