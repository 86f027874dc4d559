import { gatherRows } from "../kernels/rows.ts";
import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { range } from "../numbers.ts";
import type { Pass } from "./pass.ts";

export type Activation = "silu" | "gelu" | "gelu_tanh" | "relu" | "tanh" | "sigmoid" | "identity";

/** f(input), or f(input) * up: with `silu`, that is SwiGLU. */
export function activate(pass: Pass, kind: Activation, input: Tensor, up?: Tensor): Tensor {
  // By itself it would fill the padding of each row, which must stay zero.
  if (kind === "sigmoid" && !up) throw new Error("A sigmoid only serves as a gate.");
  function run({ device, arena }: Pass, [x, gated]: Tensor[], upstream?: Tensor): Tensor[] {
    const output = upstream ?? arena.tensor("activation", x.rows, x.columns);
    const upGradient = upstream && gated && arena.tensor("up gradient", x.rows, x.columns);
    const quads = x.rows * quadsIn(x.columns);
    device.run({
      shader: "activation",
      defines: {
        KIND: kind,
        SATURATES: kind === "tanh" || kind === "sigmoid",
        GATED: !!gated,
        BACKWARD: !!upstream,
      },
      buffers: {
        input: x.buffer,
        up: gated?.buffer,
        output: output.buffer,
        up_gradient: upGradient?.buffer,
      },
      params: { quads },
      threads: quads,
    });
    return upGradient ? [output, upGradient] : [output];
  }
  const inputs = up ? [input, up] : [input];
  return pass.record(run(pass, inputs)[0], {
    inputs,
    saved: inputs,
    backward({ pass, upstream, saved, gradients }) {
      // These are a layer's widest tensors, so the gradient takes the place of the upstream one.
      const own = pass.arena.isShared(upstream) ? copyOf(pass, upstream) : upstream;
      for (const [index, gradient] of run(pass, saved, own).entries()) {
        gradients.add(inputs[index], gradient);
      }
    },
  });
}

function copyOf(pass: Pass, tensor: Tensor): Tensor {
  const rows = pass.arena.upload("rows", Int32Array.from(range(tensor.rows)));
  return gatherRows(pass, tensor, rows, tensor.rows);
}
