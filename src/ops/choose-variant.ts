import { bytesOf } from "../formats/dtypes.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { Variant } from "../gpu/variant.ts";
import { Random } from "../random.ts";
import { matmul } from "./matmul.ts";
import { releaseMatrix } from "./matrix.ts";
import { norm } from "./norm.ts";
import { Pass } from "./pass.ts";
import { quantizeMatrix } from "./quantize.ts";

const SIZE = 512;
const ROWS = SIZE / 2;
/** f16 rounds the weights a little, so it must earn its place. */
const GAIN_NEEDED = { subgroups: 1, f16: 1.1 };

/** Times a norm and a matmul in each shape, then with each extra. Leaves the best set on `gpu`. */
export async function chooseVariant(gpu: Gpu): Promise<{ variant: Variant; flops: number }> {
  const random = new Random("timing");
  const pieces = [bytesOf(random.floats(SIZE * SIZE))];
  const matrix = await quantizeMatrix(
    gpu,
    "timing",
    { rows: SIZE, columns: SIZE, type: "f32", pieces },
    true,
  );

  function flopsPerSecond(variant: Variant): Promise<number> {
    gpu.variant = variant;
    return Pass.run(gpu, [{ tokens: new Uint32Array(ROWS), adapter: null }], {}, async (pass) => {
      const input = pass.arena.tensor("timing input", ROWS, SIZE);
      gpu.write(input.buffer, random.floats(ROWS * SIZE));
      const work = (): undefined =>
        void matmul(pass, norm(pass, input, { weight: input.buffer, epsilon: 1 }), matrix);
      pass.arena.scoped(work);
      await gpu.finish();
      // Longer and longer, until the fixed cost of a wait no longer hides the work.
      for (let repeats = 1; ; repeats *= 4) {
        const start = performance.now();
        for (let i = 0; i < repeats; i++) pass.arena.scoped(work);
        await gpu.finish();
        const seconds = (performance.now() - start) / 1000;
        if (seconds > 0.12 || repeats > 200) return (2 * repeats * ROWS * SIZE * SIZE) / seconds;
      }
    });
  }

  try {
    let [best] = gpu.variants;
    let speed = await flopsPerSecond(best);
    const consider = async (variant: Variant, gain: number): Promise<void> => {
      // A driver may refuse a variant, and the plain one is then still there.
      const found = await flopsPerSecond(variant).catch(() => 0);
      if (found > gain * speed) [best, speed] = [variant, found];
    };
    if (gpu.variants.some(({ shape }) => shape === "panel")) await consider({ shape: "panel" }, 1);
    for (const extra of ["subgroups", "f16"] as const) {
      const offered = gpu.variants.some((each) => each.shape === best.shape && each[extra]);
      if (offered) await consider({ ...best, [extra]: true }, GAIN_NEEDED[extra]);
    }
    gpu.variant = best;
    return { variant: best, flops: speed };
  } finally {
    releaseMatrix(matrix);
  }
}
