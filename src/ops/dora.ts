/**
 * DoRA gives each row of W + s * B * A a length of its own, its magnitude. As in PEFT, the rows'
 * norms count as constants on the way back.
 */

import type { Device } from "../device/device.ts";
import {
  addMagnitudeGradient,
  type DoraModule,
  runDoraNorms,
  runDoraScale,
} from "../kernels/dora.ts";
import { runDropout } from "../kernels/dropout.ts";
import type { Matrix } from "../kernels/matrix.ts";
import type { Tensor } from "../kernels/tensor.ts";
import type { AdapterModule, Adapters } from "../parameters/adapters.ts";
import { hash } from "../random.ts";
import { linearMap } from "./linear-map.ts";
import type { Pass } from "./pass.ts";

function doraOf({ name, page, a, b, dora }: AdapterModule): DoraModule {
  if (!dora) throw new Error(`${name} has no magnitudes.`);
  return { page, a, b, ...dora };
}

function measureNorms(
  device: Device,
  adapters: Adapters,
  module: AdapterModule,
  weight: Matrix,
  setMagnitudes: boolean,
): void {
  runDoraNorms(device, doraOf(module), weight, adapters.scale, setMagnitudes);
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
  const dora = doraOf(module);
  return pass.record(runDoraScale(pass, input, dora), {
    inputs: [input],
    saved: [input],
    backward({ pass, upstream, saved: [unscaled], gradients }) {
      addMagnitudeGradient(pass, unscaled, upstream, dora);
      gradients.add(input, runDoraScale(pass, upstream, dora));
    },
  });
}

/** What the module's dropout lets through, and the rest. They add up to `input`. */
export function splitByDropout(pass: Pass, input: Tensor, module: string): Tensor[] {
  const mask = { site: hash(module), rate: pass.options.dropoutRate ?? 0 };
  return [false, true].map((rest) =>
    linearMap(pass, input, (pass, x) => runDropout(pass, x, { ...mask, rest })),
  );
}
