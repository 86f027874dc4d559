import { expect, test } from "vitest";
import { variantName } from "../device/variant.ts";
import { expectClose } from "../testing/close.ts";
import { describeVariants, gpu } from "../testing/gpu.ts";
import { pairs, tinyRun } from "../testing/training.ts";

test("this browser offers f16, so that its kernels are tested", () => {
  expect(gpu.variants.map(variantName)).toContain("tiled+f16");
});

let plainLosses = null;

describeVariants("a short training", () => {
  test("learns, and follows the plain kernels", async () => {
    const { steps } = await tinyRun(pairs(8), { num_hyps: 2, max_steps: 8, learning_rate: 0.02 });
    const losses = steps.map(({ loss }) => loss);
    expect(losses[7]).toBeLessThan(0.7 * losses[0]);
    plainLosses ??= losses;
    expectClose(losses, plainLosses, 1e-2);
  });
});
