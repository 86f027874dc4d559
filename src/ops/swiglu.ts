import type { Pass } from "./pass.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

export function swiglu(pass: Pass, gate: Tensor, up: Tensor): Tensor {
  const output = pass.arena.tensor("swiglu", gate.rows, gate.columns);
  const quads = gate.rows * quadsIn(gate.columns);
  pass.gpu.run({
    shader: "swiglu",
    defines: { BACKWARD: false },
    buffers: { gate: gate.buffer, up: up.buffer, output: output.buffer },
    params: { quads },
    threads: quads,
  });
  return pass.record(output, {
    inputs: [gate, up],
    saved: [gate, up],
    backward({ pass, upstream, saved: [savedGate, savedUp], gradients }) {
      const { rows, columns } = upstream;
      const gateGradient = pass.arena.tensor("gate gradient", rows, columns);
      const upGradient = pass.arena.tensor("up gradient", rows, columns);
      pass.gpu.run({
        shader: "swiglu",
        defines: { BACKWARD: true },
        buffers: {
          gate: savedGate.buffer,
          up: savedUp.buffer,
          upstream: upstream.buffer,
          gate_gradient: gateGradient.buffer,
          up_gradient: upGradient.buffer,
        },
        params: { quads: rows * quadsIn(columns) },
        threads: rows * quadsIn(columns),
      });
      gradients.add(gate, gateGradient);
      gradients.add(up, upGradient);
    },
  });
}
