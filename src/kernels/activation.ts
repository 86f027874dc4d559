import type { Context } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

export type Activation = "silu" | "gelu" | "gelu_tanh" | "relu" | "tanh" | "sigmoid" | "identity";

/** With `upstream` it gives the gradient of each input, and the first overwrites `upstream`. */
export function runActivation(
  { device, arena }: Context,
  kind: Activation,
  [x, gated]: Tensor[],
  upstream?: Tensor,
): Tensor[] {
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
