import type { Pass } from "./pass.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

export type Activation = "silu" | "gelu" | "gelu_tanh" | "relu";

/** f(input), or f(input) * up: with `silu`, that is SwiGLU. */
export function activate(pass: Pass, kind: Activation, input: Tensor, up?: Tensor): Tensor {
  function run({ gpu, arena }: Pass, [x, gated]: Tensor[], upstream?: Tensor): Tensor[] {
    const output = arena.tensor("activation", x.rows, x.columns);
    const upGradient = upstream && gated && arena.tensor("up gradient", x.rows, x.columns);
    const quads = x.rows * quadsIn(x.columns);
    gpu.run({
      shader: "activation",
      defines: { KIND: kind, GATED: !!gated, BACKWARD: !!upstream },
      buffers: {
        input: x.buffer,
        up: gated?.buffer,
        upstream: upstream?.buffer,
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
      for (const [index, gradient] of run(pass, saved, upstream).entries()) {
        gradients.add(inputs[index], gradient);
      }
    },
  });
}
