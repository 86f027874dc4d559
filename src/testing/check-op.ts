import { sum } from "../numbers.ts";
import { Pass } from "../ops/pass.ts";
import { Random } from "../random.ts";
import { expectClose, finiteDifferences } from "./close.ts";
import { backwardFrom, device, segmentsOf, tensorOf, valuesOf } from "./device.ts";
import { dot, toRows } from "./reference.ts";

/** Finite differences take longer than the op, so each variant after the first finds them here. */
const knownSlopes = new Map();

/**
 * Runs an op forward against `reference`, and backward, with a random upstream gradient, against
 * finite differences of it. `widths` has the columns of each input; `adjust` may edit their values.
 * For an op with several outputs, `reference` gives the rows of each in turn.
 */
export async function checkOp({
  lengths,
  widths,
  op,
  reference,
  adjust,
  tolerance = 1e-5,
  slopesChecked = 120,
}) {
  const random = new Random(...widths);
  const inputs = widths.map((width) => Float64Array.from(random.floats(sum(lengths) * width, 2)));
  adjust?.(...inputs);
  const expected = () => reference(...inputs.map((flat, i) => toRows(flat, widths[i]))).flat();
  const result = expected();
  const upstream = random.floats(result.length);

  await Pass.run(device, segmentsOf(lengths), { recording: true }, async (pass) => {
    const tensors = inputs.map((flat, i) => tensorOf(pass, flat, widths[i]));
    const outputs = [op(pass, ...tensors)].flat();
    const values = await Promise.all(outputs.map(valuesOf));
    expectClose(
      values.flatMap((each) => [...each]),
      result,
      tolerance,
    );
    const rest = [...upstream];
    const gradients = backwardFrom(
      pass,
      outputs,
      values.map(({ length }) => rest.splice(0, length)),
    );
    for (const [i, flat] of inputs.entries()) {
      const found = await valuesOf(gradients.take(tensors[i]));
      const picked = [
        0,
        1,
        2,
        3,
        flat.length - 1,
        ...random.shuffle([...flat.keys()]).slice(0, slopesChecked),
      ];
      const key = [i, picked, ...inputs, result].join(";");
      const slopes =
        knownSlopes.get(key) ?? finiteDifferences(() => dot(expected(), upstream), flat, picked);
      knownSlopes.set(key, slopes);
      expectClose(
        picked.map((index) => found[index]),
        slopes,
        tolerance,
      );
    }
  });
}
