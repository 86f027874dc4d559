import { test } from "vitest";
import { mean, range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose, finiteDifferences } from "../testing/close.ts";
import { device, matrixOf, segmentsOf, tensorOf, valuesOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import { dot, logSoftmax, timesTransposed, toRows } from "../testing/reference.ts";
import { binaryCrossEntropy, binaryCrossEntropyGradient } from "./binary-cross-entropy.ts";
import { Pass } from "./pass.ts";

describeDevices("the loss of label sets", () => {
  test.each([
    { labels: 2, spread: 0.5 },
    { labels: 77, spread: 0.5 },
    { labels: 7, spread: 60 },
  ])(
    "binary cross-entropy of $labels labels, weights within $spread",
    async ({ labels, spread }) => {
      const [rows, width] = [7, 24];
      const random = new Random(labels);
      const { matrix, exact } = await matrixOf(random.floats(labels * width, spread), width, "f32");
      const sets = range(rows).map((row) =>
        range(labels).filter(() => random.below(rows - 1) < row),
      );
      const x = Float64Array.from(random.floats(rows * width));
      const weights = random.floats(rows);
      // A yes or no is a softmax over the logit and 0.
      const losses = () =>
        timesTransposed(toRows(x, width), toRows(exact, width)).map((logits, row) =>
          mean(logits.map((logit, id) => -logSoftmax([0, logit])[Number(sets[row].includes(id))])),
        );

      await Pass.run(device, segmentsOf([rows]), {}, async (pass) => {
        const head = { table: [{ firstToken: 0, matrix }] };
        const scores = binaryCrossEntropy(pass, tensorOf(pass, x, width), head, sets);
        device.collect();
        expectClose(await scores.losses, losses());
        // Only some rows go backward.
        const targets = range(rows)
          .slice(2)
          .map((row) => ({ row, weight: weights[row] }));
        const hidden = tensorOf(pass, x.slice(2 * width), width);
        const gradient = await valuesOf(
          binaryCrossEntropyGradient(pass, hidden, head, scores, targets),
        );
        const expected = finiteDifferences(() => dot(losses(), weights), x);
        expectClose(gradient, expected.slice(2 * width), 5e-5);
      });
    },
  );
});
