import type { GpuBuffer } from "../gpu/pool.ts";
import { matmul } from "./matmul.ts";
import type { VocabularyTable } from "./matrix.ts";
import type { Pass } from "./pass.ts";
import { repeatRow } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** The frozen layer that turns hidden states into logits. */
export interface Head {
  table: VocabularyTable;
  bias?: GpuBuffer;
  /** Logits become cap * tanh(logit / cap). */
  softCap?: number;
}

/** The logits of one chunk of the vocabulary. */
export function chunkLogits(
  pass: Pass,
  hidden: Tensor,
  { bias, softCap }: Head,
  { firstToken, matrix }: VocabularyTable[number],
): Tensor {
  const into = bias && repeatRow(pass, bias, hidden.rows, matrix.rows, firstToken);
  const logits = matmul(pass, hidden, matrix, { into });
  if (softCap) {
    const quads = logits.rows * quadsIn(logits.columns);
    pass.gpu.run({
      shader: "soft_cap",
      buffers: { values: logits.buffer },
      params: { quads, cap: softCap },
      threads: quads,
    });
  }
  return logits;
}
