import { afterEach, beforeEach, describe, expect } from "vitest";
import { variantName } from "../device/variant.ts";
import { openGpu, requestAdapter } from "../device/webgpu/adapter.ts";
import { releaseMatrix } from "../kernels/matrix.ts";
import { quantizeMatrix, uploadMatrix } from "../kernels/quantize.ts";
import { quantizeRows } from "../kernels/quantize-8bit.ts";
import { padRows, readTensor } from "../kernels/tensor.ts";
import { referenceInt8 } from "./reference-int8.ts";
import { nf4RoundTrip } from "./reference-nf4.ts";
import { encodeFloats } from "./tiny-model.ts";

export async function newGpu() {
  const adapter = globalThis.window
    ? await requestAdapter(navigator.gpu)
    : await (await import("../../scripts/swiftshader.ts")).testAdapter();
  return openGpu(adapter, { defaultLimits: true });
}

/** Held to WebGPU's default limits. Scratch buffers start as NaN, so a stale read shows. */
export const device = await newGpu();
const allocate = device.allocate.bind(device);
device.allocate = (label, bytes, kind = "scratch", reserve = undefined) => {
  const buffer = allocate(label, bytes, kind, reserve);
  if (kind !== "scratch") return buffer;
  const stale = new Float32Array(buffer.bytes / 4).fill(Number.NaN);
  device.send(buffer, new Uint8Array(stale.buffer), 0);
  return buffer;
};

let cleanups = [];

/** Runs `cleanup` when the test ends, before the check for leaks. */
export function later(cleanup) {
  cleanups.push(cleanup);
}

export function disposeLater(value) {
  later(() => value.dispose());
  return value;
}

/** Fails each test in the calling scope on any GPU error or leaked buffer. */
export function guardDevice(variant = device.variants[0]) {
  let lentBefore = [];
  beforeEach(() => {
    device.variant = variant;
    lentBefore = device.pool.lentLabels();
  });
  afterEach(async () => {
    const pending = cleanups.reverse();
    cleanups = [];
    for (const cleanup of pending) await cleanup();
    await device.finish();
    expect(device.pool.lentLabels(), "leaked buffers").toEqual(lentBefore);
  });
}

/** For tests of what lies above the kernels. */
export const quickest =
  device.variants.find(({ shape }) => shape === "panel") ?? device.variants[0];

/** Runs the tests in every variant that the device offers, or in those that `wanted` picks. */
export function describeVariants(name, body, wanted = () => true) {
  for (const variant of device.variants.filter(wanted)) {
    describe(`${name} (${variantName(variant)})`, () => {
      guardDevice(variant);
      body(variant);
    });
  }
}

/** For kernels that the extras do not change. */
export const plainVariants = ({ subgroups, f16, large }) => !subgroups && !f16 && !large;

/** For kernels that reduce along rows, which only subgroups change. */
export const rowVariants = ({ f16, large }) => !f16 && !large;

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
