import { test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose, finiteDifferences } from "../testing/close.ts";
import { describeVariants, gpu, matrixOf, segmentsOf, tensorOf, valuesOf } from "../testing/gpu.ts";
import { dot, logSoftmax, timesTransposed, toRows } from "../testing/reference.ts";
import { crossEntropy, crossEntropyGradient } from "./cross-entropy.ts";
import { Pass } from "./pass.ts";

describeVariants("chunked cross-entropy", () => {
  test.each([
    { chunks: [300, 300, 123], spread: 0.5 },
    { chunks: [3], spread: 0.5 },
    { chunks: [64, 1], spread: 60 },
  ])("chunks of $chunks, weights within $spread", async ({ chunks, spread }) => {
    const [rows, width] = [7, 24];
    const random = new Random(spread);
    const head = [];
    const table = [];
    for (const size of chunks) {
      const { matrix, exact } = await matrixOf(random.floats(size * width, spread), width, "f32");
      head.push({ firstToken: table.length, matrix });
      table.push(...toRows(exact, width));
    }
    const edges = [0, chunks[0] - 1, chunks[0] % table.length, table.length - 1];
    const labels = Uint32Array.from(range(rows), (row) => edges[row] ?? random.below(table.length));
    const x = Float64Array.from(random.floats(rows * width));
    const weights = random.floats(rows);
    const losses = () =>
      timesTransposed(toRows(x, width), table).map(
        (logits, row) => -logSoftmax(logits)[labels[row]],
      );

    await Pass.run(gpu, segmentsOf([rows]), {}, async (pass) => {
      const hidden = tensorOf(pass, x, width);
      const scores = await crossEntropy(pass, hidden, head, labels);
      expectClose(scores.losses, losses());
      const targets = range(rows).map((row) => ({
        label: labels[row],
        logSum: scores.logSums[row],
        weight: weights[row],
      }));
      const gradient = await valuesOf(crossEntropyGradient(pass, hidden, head, targets));
      expectClose(
        gradient,
        finiteDifferences(() => dot(losses(), weights), x),
        5e-5,
      );
    });
  });
});
