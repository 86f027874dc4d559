import { bytesOf } from "../formats/dtypes.ts";
import type { Gpu, Variant } from "../gpu/gpu.ts";
import { Random } from "../random.ts";
import { matmul } from "./matmul.ts";
import { releaseMatrix } from "./matrix.ts";
import { Pass } from "./pass.ts";
import { quantizeMatrix } from "./quantize.ts";

const SIZE = 512;
/** No CPU gets here with the tiled kernel, and a GPU that does need not compile the other. */
const SURELY_HARDWARE_FLOPS = 3e10;

/** Times a matmul in each variant, leaves the faster one set on `gpu`, and returns it. */
export async function chooseVariant(gpu: Gpu): Promise<Variant> {
  const random = new Random("timing");
  const pieces = [bytesOf(random.floats(SIZE * SIZE))];
  const source = { rows: SIZE, columns: SIZE, type: "f32", pieces } as const;
  const matrix = await quantizeMatrix(gpu, "timing", source, true);
  const rows = SIZE / 2;

  function flopsPerSecond(variant: Variant): Promise<number> {
    gpu.variant = variant;
    return Pass.run(gpu, [{ tokens: new Uint32Array(rows), adapter: null }], {}, async (pass) => {
      const input = pass.arena.tensor("timing input", rows, SIZE);
      gpu.write(input.buffer, random.floats(rows * SIZE));
      matmul(pass, input, matrix);
      await gpu.finish();
      // Longer and longer, until the fixed cost of a wait no longer hides the work.
      for (let repeats = 1; ; repeats *= 4) {
        const start = performance.now();
        for (let i = 0; i < repeats; i++) pass.arena.discard(matmul(pass, input, matrix));
        await gpu.finish();
        const seconds = (performance.now() - start) / 1000;
        if (seconds > 0.12 || repeats > 200) return (2 * repeats * rows * SIZE * SIZE) / seconds;
      }
    });
  }

  try {
    const tiled = await flopsPerSecond("tiled");
    // The panel kernel needs more private memory than WGSL promises, so a device may refuse it.
    const panel = tiled > SURELY_HARDWARE_FLOPS ? 0 : await flopsPerSecond("panel").catch(() => 0);
    gpu.variant = panel > tiled ? "panel" : "tiled";
    return gpu.variant;
  } finally {
    releaseMatrix(matrix);
  }
}
