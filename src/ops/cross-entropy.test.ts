import { test } from "vitest";
import { padRows } from "../kernels/tensor.ts";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose, finiteDifferences } from "../testing/close.ts";
import { device, matrixOf, segmentsOf, tensorOf, valuesOf } from "../testing/device.ts";
import { describeVariants } from "../testing/gpu.ts";
import { dot, logSoftmax, softCapped, timesTransposed, toRows } from "../testing/reference.ts";
import { crossEntropy, crossEntropyGradient } from "./cross-entropy.ts";
import { Pass } from "./pass.ts";

describeVariants(
  "chunked cross-entropy",
  ({ f16 }) => {
    // Weights that staging as f16 leaves as they are.
    const format = f16 ? "f16" : "f32";
    test.each([
      { chunks: [300, 300, 123], spread: 0.5 },
      { chunks: [3], spread: 0.5 },
      { chunks: [8, 7], spread: 0.5, softCap: 2, biased: true },
      { chunks: [64, 1], spread: 60 },
    ])("chunks of $chunks, weights within $spread", async ({ chunks, spread, softCap, biased }) => {
      const [rows, width] = [7, 24];
      const random = new Random(spread);
      const parts = [];
      const table = [];
      for (const size of chunks) {
        const { matrix, exact } = await matrixOf(
          random.floats(size * width, spread),
          width,
          format,
        );
        parts.push({ firstToken: table.length, matrix });
        table.push(...toRows(exact, width));
      }
      const edges = [0, chunks[0] - 1, chunks[0] % table.length, table.length - 1];
      const labels = Uint32Array.from(
        range(rows),
        (row) => edges[row] ?? random.below(table.length),
      );
      const x = Float64Array.from(random.floats(rows * width));
      const weights = random.floats(rows);
      const biases = random.floats(table.length, biased ? 1 : 0);
      const losses = () =>
        timesTransposed(toRows(x, width), table).map(
          (logits, row) =>
            -logSoftmax(logits.map((logit, token) => softCapped(logit + biases[token], softCap)))[
              labels[row]
            ],
        );

      await Pass.run(device, segmentsOf([rows]), {}, async (pass) => {
        const hidden = tensorOf(pass, x, width);
        const bias = biased && pass.arena.upload("bias", padRows(biases, biases.length));
        const head = { table: parts, bias: bias || undefined, softCap };
        const scores = crossEntropy(pass, hidden, head, labels);
        device.collect();
        expectClose(await scores.losses, losses());
        const targets = range(rows).map((row) => ({ row, weight: weights[row] }));
        const gradient = await valuesOf(crossEntropyGradient(pass, hidden, head, scores, targets));
        expectClose(
          gradient,
          finiteDifferences(() => dot(losses(), weights), x),
          5e-5,
        );
      });
    });
  },
  // On a GPU, only passes of many rows take the large tile.
  ({ shape, large }) => shape === "cpu" || !large,
);
