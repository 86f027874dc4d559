import { sum } from "../numbers.ts";
import type { Pass } from "./pass.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** Takes apart a fused projection, whose columns are parts of these widths, once or over and over. */
export function splitColumns(pass: Pass, input: Tensor, widths: readonly number[]): Tensor[] {
  const stride = sum(widths);
  return widths.map((width, part) => {
    const layout = { stride, width, offset: sum(widths.slice(0, part)) };
    function run({ gpu, arena }: Pass, source: Tensor, backward: boolean, into?: Tensor): Tensor {
      const { rows } = source;
      const columns = backward ? input.columns : (input.columns / stride) * width;
      const output = into ?? arena.tensor("columns", rows, columns);
      gpu.run({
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
  });
}
