import type { Device } from "../device/device.ts";
import type { Defines } from "../device/preprocess.ts";
import type { Variant } from "../device/variant.ts";
import { sum } from "../numbers.ts";
import { tileDefines } from "./cpu-tile.ts";
import { jointBuffer, startsOf } from "./joined-matrices.ts";
import { type Factor, partParams } from "./lora.ts";
import { type Matrix, matrixDefines } from "./matrix.ts";
import { bufferList, stripCount } from "./parts.ts";
import { type BatchContext, hasFewRows } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

export interface MatmulOptions {
  /** Multiply each input by its matrix instead of the transpose, and sum the products. */
  backward?: boolean;
  /** Adds lowRank * factor, by each row's adapter, in the same kernel. */
  lora?: { lowRank: Tensor; factors: readonly Factor[] };
  /** Add to these tensors instead of making new ones. */
  into?: readonly Tensor[];
  /** Replace what they hold. */
  overwrite?: boolean;
}

interface Plan {
  shader: string;
  defines: Defines;
  threads: number;
  rowTiles: number;
}

/** A panel of 24 KiB stays in the first-level cache. */
const CPU_PANEL = { WIDTH: 32, DEPTH: 192, HEIGHT: 256 };
const FEWEST_CPU_ROWS = 32;
const THREADS_PER_CORE = 4;

/**
 * The fused matmul; shaders/lib/matmul_operands.wgsl has the formulas. Nothing is recorded. Several
 * matrices must be joined: forward they share one input, and backward one output.
 */
export function matmul(
  context: BatchContext,
  inputs: readonly Tensor[],
  matrices: readonly Matrix[],
  { backward = false, lora, into, overwrite }: MatmulOptions = {},
): readonly Tensor[] {
  const { device, arena, batch } = context;
  const [[{ rows }], [{ columns }]] = [inputs, matrices];
  const heights = matrices.map((matrix) => matrix.rows);
  const widths = backward ? [columns] : heights;
  const outputs = into ?? widths.map((width) => arena.tensor("product", rows, width));
  const parts = partParams(heights, lora?.factors);
  const { variant } = device;
  const rowTilesOf = (height: number): number =>
    lora ? batch.tileCount(height) : Math.ceil(rows / height);
  const plan =
    hasFewRows(context, rows) && !backward
      ? vectorPlan(variant, rows, widths)
      : variant.shape === "cpu"
        ? cpuPlan(device, rows, widths)
        : tiledPlan(variant, Math.max(rows, arena.capacity), rowTilesOf, widths);
  const [JOINED, { weights, absmax, tables }] = [matrices.length > 1, matrices[0].buffers];
  device.run({
    shader: plan.shader,
    defines: {
      PARTS: matrices.length,
      ...plan.defines,
      ...matrixDefines(matrices[0]),
      JOINED,
      INPUTS: inputs.length,
      OUTPUTS: outputs.length,
      BACKWARD: backward,
      LORA: !!lora,
      DROPOUT: parts.dropout_rate > 0,
    },
    buffers: {
      weights: JOINED ? jointBuffer(matrices) : weights,
      absmax,
      tables,
      input: bufferList(inputs),
      output: bufferList(outputs),
      batch: batch.buffer,
      low_rank: lora?.lowRank.buffer,
      factors: lora?.factors[0].values,
    },
    params: {
      weights_start: startsOf(matrices, "weights"),
      absmax_start: startsOf(matrices, "absmax"),
      tables_start: startsOf(matrices, "tables"),
      rows,
      columns,
      accumulate: into && !overwrite ? 1 : 0,
      row_tiles: plan.rowTiles,
      span_count: batch.spans.length,
      ...parts,
    },
    threads: plan.threads,
    work: { family: "matmul", flops: 2 * rows * columns * sum(heights) },
  });
  return outputs;
}

function vectorPlan({ shape }: Variant, rows: number, widths: number[]): Plan {
  if (shape === "cpu") {
    const defines = { ROWS: rows, WIDTH: 16 };
    return {
      shader: "matmul_vector_cpu",
      defines,
      threads: stripCount(widths, defines.WIDTH),
      rowTiles: 1,
    };
  }
  const defines = { THREADS: 64, LANES: 16 };
  const threads = defines.LANES * stripCount(widths, 4) * quadsIn(rows);
  return { shader: "matmul_vector", defines, threads, rowTiles: 1 };
}

/** Every height sums in the same order, so the choice changes no bit. */
function tiledPlan(
  { f16 = false, large }: Variant,
  mostRows: number,
  rowTilesOf: (height: number) => number,
  widths: number[],
): Plan {
  const height = mostRows <= 32 ? 32 : large && mostRows >= 256 ? 128 : 64;
  const rowTiles = rowTilesOf(height);
  return {
    shader: "matmul_tiled",
    defines: { F16: f16, ROWS: height / 8, ROW_QUADS: height / 32 },
    threads: 128 * rowTiles * stripCount(widths, 64),
    rowTiles,
  };
}

/** Each sum has the same order however the rows are cut, so the number of cores changes no bit. */
function cpuPlan({ variant, cores = 1 }: Device, rows: number, widths: number[]): Plan {
  const strips = stripCount(widths, CPU_PANEL.WIDTH);
  // Every tile of rows decodes the matrix again, so there are as few as keep the cores busy.
  const wanted = Math.min(Math.ceil((THREADS_PER_CORE * cores) / strips), rows / FEWEST_CPU_ROWS);
  const rowTiles = Math.max(Math.ceil(rows / CPU_PANEL.HEIGHT), Math.floor(wanted));
  const defines = Object.assign(tileDefines(variant), CPU_PANEL);
  return { shader: "matmul_cpu", defines, threads: strips * rowTiles, rowTiles };
}
