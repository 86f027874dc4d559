import type { Defines } from "../gpu/preprocess.ts";
import type { Variant } from "../gpu/variant.ts";
import { type Factor, rankStep } from "./lora.ts";
import { type Matrix, matrixDefines } from "./matrix.ts";
import type { BatchContext } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

export interface MatmulOptions {
  /** Multiply by the matrix instead of its transpose. */
  backward?: boolean;
  /** Adds lowRank * factor, by each row's adapter, in the same kernel. */
  lora?: { lowRank: Tensor; factor: Factor };
  /** Add to this tensor instead of making one. */
  into?: Tensor;
}

interface Plan {
  shader: string;
  defines: Defines;
  threads: number;
  rowTiles: number;
}

const MOST_VECTOR_ROWS = { tiled: 12, panel: 4 };
const NO_LORA = {
  rank: 0,
  shared_rank: 0,
  shared_offset: 0,
  own_offset: 0,
  adapter_quads: 0,
  dropout_site: 0,
  dropout_rate: 0,
};

/** The fused matmul; shaders/lib/matmul_operands.wgsl has the formulas. Nothing is recorded. */
export function matmul(
  { gpu, arena, batch }: BatchContext,
  input: Tensor,
  matrix: Matrix,
  { backward = false, lora, into }: MatmulOptions = {},
): Tensor {
  const { rows, columns: depth } = input;
  const width = backward ? matrix.columns : matrix.rows;
  const output = into ?? arena.tensor("product", rows, width);
  const loraParams = lora?.factor.params ?? NO_LORA;
  const { variant } = gpu;
  // A training run keeps to one kernel: another would round otherwise, and hypotheses would no longer tie.
  const plan =
    Math.max(rows, arena.capacity) <= MOST_VECTOR_ROWS[variant.shape] && !backward
      ? vectorPlan(variant, rows, width)
      : variant.shape === "panel"
        ? panelPlan(variant, rows, depth, width, loraParams.rank)
        : tiledPlan(variant, lora ? batch.tileCount(32) : Math.ceil(rows / 32), width);
  gpu.run({
    shader: plan.shader,
    defines: {
      ...plan.defines,
      ...matrixDefines(matrix),
      BACKWARD: backward,
      LORA: !!lora,
      DROPOUT: loraParams.dropout_rate > 0,
    },
    buffers: {
      ...matrix.buffers,
      batch: batch.buffer,
      input: input.buffer,
      output: output.buffer,
      low_rank: lora?.lowRank.buffer,
      factors: lora?.factor.values,
    },
    params: {
      ...loraParams,
      rows,
      depth,
      width,
      accumulate: into ? 1 : 0,
      row_tiles: plan.rowTiles,
      span_count: batch.spans.length,
    },
    threads: plan.threads,
    flops: 2 * rows * depth * width,
  });
  return output;
}

function vectorPlan({ shape }: Variant, rows: number, width: number): Plan {
  const WIDE = shape === "tiled";
  const [THREADS, LANES] = WIDE ? [64, 16] : [4, 1];
  const threads = LANES * quadsIn(width) * quadsIn(rows);
  return { shader: "matmul_vector", defines: { WIDE, THREADS, LANES }, threads, rowTiles: 1 };
}

function tiledPlan({ f16 = false }: Variant, rowTiles: number, width: number): Plan {
  const threads = 128 * rowTiles * Math.ceil(width / 64);
  return { shader: "matmul_tiled", defines: { F16: f16 }, threads, rowTiles };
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
  // A large panel takes seconds to compile, which a matrix this small never earns back.
  const small = width * depth < 64 * 64;
  const [WIDTH, DEPTH] = small ? [8, 16] : narrow ? [24, 96] : [32, 64];
  const panels = 4 * Math.ceil(width / (4 * WIDTH));
  // Every row tile decodes the matrix again, so there are as few as keep the cores busy.
  const rowTiles = Math.max(1, Math.floor(rows / 512)) * (panels === 4 ? 2 : 1);
  const defines = { WIDTH, DEPTH, WIDTH_QUADS: WIDTH / 4, DEPTH_QUADS: DEPTH / 4 };
  return {
    shader: "matmul_panel",
    defines: { ...defines, RANK_QUADS: rankStep(rank), SUBGROUPS: subgroups },
    threads: panels * rowTiles,
    rowTiles,
  };
}
