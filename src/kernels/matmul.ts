import type { Defines } from "../device/preprocess.ts";
import type { Variant } from "../device/variant.ts";
import { sum } from "../numbers.ts";
import { joinedOperands } from "./joined-matrices.ts";
import { type Factor, rankStep } from "./lora.ts";
import { type Matrix, matrixDefines } from "./matrix.ts";
import { numbered, numberedBuffers, stripCount } from "./parts.ts";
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

const NO_FACTOR: Pick<Factor, "settings" | "place"> = {
  settings: { rank: 0, scale: 0, dropout_rate: 0 },
  place: { shared_rank: 0, shared_offset: 0, own_offset: 0, adapter_quads: 0, dropout_site: 0 },
};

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
  const [depths, widths] = backward ? [heights, [columns]] : [[columns], heights];
  const outputs = into ?? widths.map((width) => arena.tensor("product", rows, width));
  const factors = lora?.factors ?? matrices.map(() => NO_FACTOR);
  const [{ settings }] = factors;
  const { variant } = device;
  const rowTilesOf = (height: number): number =>
    lora ? batch.tileCount(height) : Math.ceil(rows / height);
  const plan =
    hasFewRows(context, rows) && !backward
      ? vectorPlan(variant, rows, widths)
      : variant.shape === "cpu"
        ? panelPlan(variant, rows, depths[0], widths[0], settings.rank)
        : tiledPlan(variant, Math.max(rows, arena.capacity), rowTilesOf, widths);
  const joined = matrices.length > 1 ? joinedOperands(matrices) : undefined;
  device.run({
    shader: plan.shader,
    defines: {
      ...plan.defines,
      ...matrixDefines(matrices[0]),
      JOINED: !!joined,
      PARTS: matrices.length,
      INPUTS: inputs.length,
      OUTPUTS: outputs.length,
      BACKWARD: backward,
      LORA: !!lora,
      DROPOUT: settings.dropout_rate > 0,
    },
    buffers: {
      ...(joined?.buffers ?? matrices[0].buffers),
      ...numberedBuffers("input", inputs),
      ...numberedBuffers("output", outputs),
      batch: batch.buffer,
      low_rank: lora?.lowRank.buffer,
      factors: lora?.factors[0].values,
    },
    params: {
      ...settings,
      ...numbered(factors.map(({ place }, at) => ({ ...place, width: heights[at] }))),
      ...joined?.params,
      rows,
      columns,
      accumulate: into && !overwrite ? 1 : 0,
      row_tiles: plan.rowTiles,
      span_count: batch.spans.length,
    },
    threads: plan.threads,
    work: { family: "matmul", flops: 2 * rows * columns * sum(heights) },
  });
  return outputs;
}

function vectorPlan({ shape }: Variant, rows: number, widths: number[]): Plan {
  const WIDE = shape === "tiled";
  const [THREADS, LANES] = WIDE ? [64, 16] : [4, 1];
  const threads = LANES * stripCount(widths, 4) * quadsIn(rows);
  return { shader: "matmul_vector", defines: { WIDE, THREADS, LANES }, threads, rowTiles: 1 };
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

/** Software adapters run four threads to a core, so panels are shaped to come in eights. */
function panelPlan(
  { subgroups = false }: Variant,
  rows: number,
  depth: number,
  width: number,
  rank: number,
): Plan {
  const narrow = width % 192 === 0 && depth % 96 === 0;
  const deep = depth % 128 === 0;
  // A large panel takes seconds to compile, which a matrix this small never earns back.
  const small = width * depth < 64 * 64;
  const [WIDTH, DEPTH] = small ? [8, 16] : narrow ? [24, 96] : deep ? [16, 128] : [32, 64];
  const strips = Math.ceil(width / (4 * WIDTH));
  // Every row tile decodes the matrix again, so there are as few as keep the cores busy.
  const rowTiles = Math.max(1, Math.floor(rows / 512)) * (strips === 1 ? 2 : 1);
  const defines = { WIDTH, DEPTH, WIDTH_QUADS: WIDTH / 4, DEPTH_QUADS: DEPTH / 4 };
  return {
    shader: "matmul_cpu",
    defines: { ...defines, RANK_QUADS: rankStep(rank), SUBGROUPS: subgroups },
    threads: 4 * strips * rowTiles,
    rowTiles,
  };
}
