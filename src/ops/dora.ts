/**
 * DoRA gives each row of W + s * B * A a length of its own, its magnitude. As in PEFT, the rows'
 * norms count as constants on the way back.
 */
import type { Device } from "../device/device.ts";
import { type Matrix, matrixDefines } from "../kernels/matrix.ts";
import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import type { AdapterModule, Adapters } from "../parameters/adapters.ts";
import { hash } from "../random.ts";
import type { Pass } from "./pass.ts";

function doraOf({ name, dora }: AdapterModule): NonNullable<AdapterModule["dora"]> {
  if (!dora) throw new Error(`${name} has no magnitudes.`);
  return dora;
}

function measureNorms(
  device: Device,
  adapters: Adapters,
  module: AdapterModule,
  weight: Matrix,
  setMagnitudes: boolean,
): void {
  const { inputs, outputs, a, b } = module;
  const { magnitude, norms, normSets } = doraOf(module);
  const { rank, scale } = adapters;
  device.run({
    shader: "dora_norms",
    defines: { ...matrixDefines(weight), THREADS: device.variant.shape === "cpu" ? 8 : 64 },
    buffers: { ...weight.buffers, factors: module.page.values, norms },
    params: {
      inputs,
      outputs,
      adapters: normSets,
      rank,
      scale,
      shared_rank: a.shared.rows,
      shared_a: a.shared.offset,
      shared_b: b.shared.offset,
      own_a: a.own.offset,
      own_b: b.own.offset,
      adapter_quads: a.own.stride,
      magnitude_offset: magnitude.offset,
      magnitude_stride: magnitude.stride,
      set_magnitudes: setMagnitudes ? 1 : 0,
    },
    threads: normSets * quadsIn(outputs),
    work: { family: "lora", flops: 2 * normSets * rank * inputs * outputs },
  });
  adapters.measured.add(module);
}

/** Makes each magnitude the norm that its row has now, so that new adapters change nothing. */
export function startMagnitudes(
  device: Device,
  adapters: Adapters,
  weightOf: (module: string) => Matrix,
): void {
  for (const module of adapters.modules.values()) {
    measureNorms(device, adapters, module, weightOf(module.name), true);
  }
}

/** `input` is x * (W + s * B * A)^T. Rows with no adapter stay as they are. */
export function rescale(
  pass: Pass,
  input: Tensor,
  adapters: Adapters,
  module: AdapterModule,
  weight: Matrix,
): Tensor {
  if (!adapters.measured.has(module)) measureNorms(pass.device, adapters, module, weight, false);
  const quads = quadsIn(module.outputs);
  const { magnitude, norms, normSets } = doraOf(module);
  const operands = ({ batch }: Pass, source: Tensor) => ({
    buffers: { batch: batch.buffer, norms, input: source.buffer },
    params: {
      rows: source.rows,
      quads,
      first_span: 0,
      span_count: batch.spans.length,
      magnitude_offset: magnitude.offset,
      magnitude_stride: magnitude.stride,
      norm_stride: normSets > 1 ? quads : 0,
    },
  });
  function scale(pass: Pass, source: Tensor): Tensor {
    const output = pass.arena.tensor("rescaled", source.rows, source.columns);
    const { buffers, params } = operands(pass, source);
    pass.device.run({
      shader: "dora_scale",
      buffers: { ...buffers, factors: module.page.values, output: output.buffer },
      params,
      threads: source.rows * quads,
    });
    return output;
  }
  return pass.record(scale(pass, input), {
    inputs: [input],
    saved: [input],
    backward({ pass, upstream, saved: [unscaled], gradients }) {
      const { buffers, params } = operands(pass, unscaled);
      for (const { spans, ...range } of pass.batch.gradientDispatches(magnitude.shared)) {
        pass.device.run({
          shader: "dora_gradient",
          buffers: { ...buffers, upstream: upstream.buffer, gradients: module.page.gradients },
          params: { ...params, ...range },
          threads: spans * quads,
        });
      }
      gradients.add(input, scale(pass, upstream));
    },
  });
}

/** What the module's dropout lets through, and the rest. They add up to `input`. */
export function splitByDropout(pass: Pass, input: Tensor, module: string): Tensor[] {
  return [0, 1].map((rest) => {
    function mask({ device, arena, batch, options }: Pass, source: Tensor): Tensor {
      const { rows, columns } = source;
      const output = arena.tensor("dropped", rows, columns);
      const quads = quadsIn(columns);
      device.run({
        shader: "dropout",
        buffers: { batch: batch.buffer, input: source.buffer, output: output.buffer },
        params: {
          rows,
          quads,
          rest,
          dropout_site: hash(module),
          dropout_rate: options.dropoutRate ?? 0,
        },
        threads: rows * quads,
      });
      return output;
    }
    return pass.record(mask(pass, input), {
      inputs: [input],
      backward: ({ pass, upstream, gradients }) => gradients.add(input, mask(pass, upstream)),
    });
  });
}
