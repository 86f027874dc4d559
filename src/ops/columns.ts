import { runColumns, runRepeatColumns } from "../kernels/columns.ts";
import type { Tensor } from "../kernels/tensor.ts";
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
  const [stride, width, offset] = [sum(widths), widths[part], sum(widths.slice(0, part))];
  const layout = { columns: input.columns, stride, width, offset };
  return pass.record(runColumns(pass, input, layout, false), {
    inputs: [input],
    backward({ pass, upstream, gradients }) {
      const into = gradients.writable(input);
      const gradient = runColumns(pass, upstream, layout, true, into);
      if (!into) gradients.add(input, gradient);
    },
  });
}

/** Each column becomes `times` of it, a multiple of 4: so one value can gate a whole head. */
export function repeatColumns(pass: Pass, input: Tensor, times: number): Tensor {
  return linearMap(pass, input, (pass, x, backward) => runRepeatColumns(pass, x, times, backward));
}
