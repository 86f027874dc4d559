import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { sum } from "../numbers.ts";
import { linearMap } from "./linear-map.ts";
import type { Pass } from "./pass.ts";

/** Takes apart a fused projection, whose columns are parts of these widths, once or over and over. */
export function splitColumns(pass: Pass, input: Tensor, widths: readonly number[]): Tensor[] {
  return widths.map((_, part) => takeColumns(pass, input, widths, part));
}

/** One of the parts of `splitColumns`. */
export function takeColumns(
  pass: Pass,
  input: Tensor,
  widths: readonly number[],
  part: number,
): Tensor {
  const [stride, width] = [sum(widths), widths[part]];
  const layout = { stride, width, offset: sum(widths.slice(0, part)) };
  function run({ device, arena }: Pass, source: Tensor, backward: boolean, into?: Tensor): Tensor {
    const { rows } = source;
    const columns = backward ? input.columns : (input.columns / stride) * width;
    const output = into ?? arena.tensor("columns", rows, columns);
    device.run({
      shader: "columns",
      defines: { BACKWARD: backward },
      buffers: { input: source.buffer, output: output.buffer },
      params: {
        ...layout,
        rows,
        input_quads: quadsIn(source.columns),
        output_columns: columns,
        accumulate: into ? 1 : 0,
      },
      threads: rows * quadsIn(columns),
    });
    return output;
  }
  return pass.record(run(pass, input, false), {
    inputs: [input],
    backward({ pass, upstream, gradients }) {
      const into = gradients.writable(input);
      const gradient = run(pass, upstream, true, into);
      if (!into) gradients.add(input, gradient);
    },
  });
}

/** Each column becomes `times` of it, a multiple of 4: so one value can gate a whole head. */
export function repeatColumns(pass: Pass, input: Tensor, times: number): Tensor {
  const { columns } = input;
  function run({ device, arena }: Pass, { rows, buffer }: Tensor, backward: boolean): Tensor {
    const output = arena.tensor("repeated columns", rows, backward ? columns : columns * times);
    device.run({
      shader: "repeat_columns",
      defines: { BACKWARD: backward },
      buffers: { input: buffer, output: output.buffer },
      params: { rows, columns, repeats: times / 4 },
      threads: rows * quadsIn(output.columns) * (backward ? 4 : 1),
    });
    return output;
  }
  return linearMap(pass, input, run);
}
