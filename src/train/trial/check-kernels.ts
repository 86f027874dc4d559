/** Whether a device's kernels give the CPU's results: forward, backward and in decoding. */

import type { Device } from "../../device/device.ts";
import type { AdapterWeights } from "../../formats/peft.ts";
import type { Tensor } from "../../kernels/tensor.ts";
import { sum } from "../../numbers.ts";
import { attention } from "../../ops/attention.ts";
import { DecodingCache } from "../../ops/decoding-cache.ts";
import { linears } from "../../ops/linear.ts";
import { norm } from "../../ops/norm.ts";
import { Pass } from "../../ops/pass.ts";
import { Random } from "../../random.ts";
import { EPSILON, HEAD_SIZE, loadTrialLayer, type TrialLayer, trialWeights } from "./layer.ts";
import { dot, trialOutput } from "./reference.ts";

/** The starter's, so that a first run finds many of its kernels compiled. */
const WIDTH = 256;
/** More than one tile of every kernel but the largest, and a multiple of none. */
const ROWS = 67;
const DECODED_ROWS = 3;
/** As in training, so that the same kernels are chosen. */
const CAPACITY = 256;
/** Relative errors, in norm. f16 rounds each weight to 11 bits. */
const TOLERANCE = { f32: 1e-4, f16: 5e-3 };
const NUDGE = 1e-6;

const factorsIn = (adapter: AdapterWeights): Float32Array[] =>
  [...adapter.values()].flatMap(({ a, b }) => [a, b]);

/** Gives a check of whichever variant the device then has. That says what is wrong, if anything. */
export function kernelCheck(device: Device): () => Promise<string | undefined> {
  const random = new Random("check");
  const weights = trialWeights(WIDTH);
  const [input, upstream] = [random.floats(ROWS * WIDTH), random.floats(ROWS * WIDTH)];
  // A gradient is checked by its product with a random direction, which is a slope of the output.
  const operands = [input, ...factorsIn(weights.adapter)];
  const directions = operands.map(({ length }) => random.floats(length));
  function moved(by: number): Float64Array {
    const [x, ...factors] = operands.map((values, part) =>
      Float64Array.from(values, (value, at) => value + by * directions[part][at]),
    );
    return trialOutput(x, WIDTH, weights.frozen, factors);
  }
  const expected = moved(0);
  const slope = (dot(moved(NUDGE), upstream) - dot(moved(-NUDGE), upstream)) / (2 * NUDGE);

  return async () => {
    const layer = await loadTrialLayer(device, weights);
    try {
      const reads = [...train(device, layer, input, upstream), decode(device, layer, input)];
      const [adapters, ...results] = await Promise.all([
        layer.adapters.read("gradients"),
        ...reads,
      ]);
      const [output, ofInput, decoded] = results.map((bytes) => new Float32Array(bytes));
      const gradients = [ofInput, ...factorsIn(adapters[0])];
      const found = sum(gradients.map((each, part) => dot(each, directions[part])));
      const errors = {
        "their results": relativeError(output, expected),
        "their gradients":
          Math.abs(found - slope) / Math.sqrt(sum(gradients.map((each) => dot(each, each)))),
        "their results in decoding": relativeError(decoded, expected),
      };
      const tolerance = TOLERANCE[device.variant.f16 ? "f16" : "f32"];
      const wrong = Object.entries(errors).find(([, error]) => !(error <= tolerance));
      return wrong && `${wrong[0]} are wrong`;
    } finally {
      layer.dispose();
    }
  };
}

function relativeError(found: Float32Array, expected: Float64Array): number {
  const differences = found.map((value, at) => value - expected[at]);
  return Math.sqrt(dot(differences, differences) / dot(expected, expected, 0, 0, found.length));
}

function tensorOf({ device, arena, batch }: Pass, values: Float32Array): Tensor {
  const tensor = arena.tensor("trial", batch.rows, WIDTH);
  device.write(tensor.buffer, values.subarray(0, batch.rows * WIDTH));
  return Object.assign(tensor, { needsGradient: true });
}

function forward(pass: Pass, { layers, ones }: TrialLayer, x: Tensor): Tensor {
  const [q, k, v] = linears(pass, norm(pass, x, { weight: ones, epsilon: EPSILON }), layers);
  const settings = { headSize: HEAD_SIZE };
  return (
    pass.options.cache?.keysAndValues.attend(pass, layers, q, k, v, settings) ??
    attention(pass, q, k, v, settings)
  );
}

const segmentOf = (rows: number) => [{ tokens: new Uint32Array(rows), adapter: 0 }];

/** The output and the input's gradient, with the device's next read. */
function train(device: Device, layer: TrialLayer, input: Float32Array, upstream: Float32Array) {
  const options = { adapters: layer.adapters, recording: true, capacity: CAPACITY };
  return Pass.queue(device, segmentOf(ROWS), options, (pass) => {
    const x = tensorOf(pass, input);
    const y = forward(pass, layer, x);
    const output = device.readLater(y.buffer);
    const gradient = pass.backward(y, tensorOf(pass, upstream)).take(x) as Tensor;
    return [output, device.readLater(gradient.buffer)];
  });
}

function decode(device: Device, layer: TrialLayer, input: Float32Array): Promise<ArrayBuffer> {
  const cache = new DecodingCache(device);
  try {
    return Pass.queue(
      device,
      segmentOf(DECODED_ROWS),
      { adapters: layer.adapters, cache },
      (pass) => {
        cache.begin(pass, [[]]);
        return device.readLater(forward(pass, layer, tensorOf(pass, input)).buffer);
      },
    );
  } finally {
    cache.dispose();
  }
}
