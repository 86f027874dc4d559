/** Embedding tables. Each declares its weight, and gives a function that looks up a batch's rows. */

import { dequantize } from "../../kernels/dequantize.ts";
import type { VocabularyTable } from "../../kernels/matrix.ts";
import { repeatRow } from "../../kernels/rows.ts";
import type { Tensor } from "../../kernels/tensor.ts";
import { embed, embedStored } from "../../ops/embedding.ts";
import type { Pass } from "../../ops/pass.ts";
import { trainedTable } from "../../ops/trained.ts";
import { type LookUp, withTrainedRows } from "../../ops/trained-rows.ts";
import type { Loaded, WeightPlan } from "../weights/plan.ts";

export type Embedding = (pass: Pass) => Tensor;

function trainable(name: string, lookUp: LookUp, fromBase: Embedding): Embedding {
  return (pass) => {
    const table = trainedTable(pass, `${name}.weight`);
    return table ? withTrainedRows(pass, fromBase(pass), table, lookUp) : fromBase(pass);
  };
}

/** It stays off the device, unless it is `tied` to a head that is there. */
export function tokenEmbedding(
  weights: WeightPlan,
  name: string,
  [tokens, width]: [number, number],
  { tied, ...settings }: Omit<LookUp, "rowOf"> & { tied?: Loaded<VocabularyTable> } = {},
): Embedding {
  const { scale } = settings;
  const lookUp = { ...settings, rowOf: (token: number) => token };
  if (tied) return trainable(name, lookUp, (pass) => embed(pass, tied(), { scale }));
  const stored = weights.hostTable(`${name}.weight`, tokens, width);
  return trainable(name, lookUp, (pass) => embedStored(pass, stored(), scale));
}

/** A text's first token takes the row at `offset`. */
export function positionEmbedding(
  weights: WeightPlan,
  name: string,
  [rows, width]: [number, number],
  offset = 0,
): Embedding {
  const table = weights.table(`${name}.weight`, rows, width);
  return trainable(name, { rowOf: (_, position) => position + offset }, (pass) =>
    embed(pass, table(), { by: "position", offset }),
  );
}

/** One text is all of the first token type. */
export function typeEmbedding(
  weights: WeightPlan,
  name: string,
  [rows, width]: [number, number],
): Embedding {
  const table = weights.table(`${name}.weight`, rows, width);
  return trainable(name, { rowOf: () => 0 }, (pass) =>
    repeatRow(pass, dequantize(pass, table()[0].matrix).buffer, pass.batch.rows, width),
  );
}
