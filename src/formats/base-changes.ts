/** What a run trains of the base itself: PEFT's `modules_to_save` and `trainable_token_indices`, or all of it. */
import { z } from "zod";
import { ChoraleError } from "../errors.ts";

/** In transformers' layout. Until a run starts, `values` is empty: it is still what the base has. */
export interface WholeTensor {
  shape: number[];
  values: Float32Array;
}

/** Rows of a table, which take the place of the base's. `indices` rise, and may go past its end. */
export interface TokenRows {
  indices: number[];
  values: Float32Array;
}

/** By the names of the tensors. */
export interface BaseChanges {
  whole: Map<string, WholeTensor>;
  rows: Map<string, TokenRows>;
  /** The model's head is its embedding, and stays so. */
  tied: boolean;
  /** `whole` is every weight, and there are no adapters. */
  full?: boolean;
  /** With `full`: an encoder's weights, which are not trained but belong in the saved model. */
  frozen?: Map<string, WholeTensor>;
}

/** What transformers calls a head that is tied. */
export const TIED_HEAD = "lm_head";
const ROWS_SUFFIX = ".token_adapter.trainable_tokens_delta";
/** With a vocabulary that has grown, PEFT also saves the table under those rows. */
const UNDER_ROWS = ".token_adapter.base_layer.";

const indices = z.array(z.int().nonnegative());
export const changesSchema = z.object({
  ensure_weight_tying: z.boolean().nullish(),
  trainable_token_indices: z.union([indices, z.record(z.string(), indices)]).nullish(),
});

/** Whether a tensor belongs to an encoder of pictures or sounds. */
export function isInEncoder(tensor: string): boolean {
  return /^model\.(vision_model|vision_tower|audio_tower)\./.test(tensor);
}

export function moduleOf(tensor: string): string {
  return tensor.slice(0, tensor.lastIndexOf("."));
}

export function rowsName(table: string): string {
  return moduleOf(table) + ROWS_SUFFIX;
}

/** Each trained tensor once. */
export function changedTensors({ whole, rows }: BaseChanges) {
  return [
    ...[...whole].map(([name, tensor]) => ({ name, ...tensor })),
    ...[...rows].map(
      ([
        table,
        {
          indices: { length },
          values,
        },
      ]) => ({
        name: rowsName(table),
        shape: [length, values.length / length],
        values,
      }),
    ),
  ];
}

/** The tensors and the fields of adapter_config.json. `form` names the model's tables. */
export function changesForPeft(changes: BaseChanges, form?: { embedding: string; head: string }) {
  const tensors = changedTensors(changes);
  const tiedWhole =
    changes.tied && form?.head === form?.embedding
      ? changes.whole.get(`${form?.embedding}.weight`)
      : undefined;
  // PEFT keeps a tied table under both of its names.
  if (tiedWhole) tensors.push({ name: `${TIED_HEAD}.weight`, ...tiedWhole });
  const modules = [...new Set([...changes.whole.keys()].map(moduleOf))];
  const tables = [...changes.rows].map(([table, rows]) => [moduleOf(table), rows.indices]);
  return {
    tensors,
    modules: tiedWhole ? [...modules, TIED_HEAD] : modules,
    config: {
      ensure_weight_tying: tiedWhole && true,
      trainable_token_indices: tables.length > 0 ? Object.fromEntries(tables) : undefined,
    },
  };
}

export function isChangeToBase(name: string): boolean {
  return name.endsWith(ROWS_SUFFIX) || /^(?!.*\.lora_).*\.(weight|bias)$/.test(name);
}

/** From those of an adapter's tensors for which `isChangeToBase` holds. */
export function changesFromPeft(
  tensors: ReadonlyMap<string, WholeTensor>,
  { ensure_weight_tying, trainable_token_indices: given }: z.output<typeof changesSchema>,
): BaseChanges {
  const whole = new Map<string, WholeTensor>();
  const rows = new Map<string, TokenRows>();
  for (const [name, tensor] of tensors) {
    if (!name.endsWith(ROWS_SUFFIX)) {
      whole.set(name.replace(UNDER_ROWS, ".").replace(".base_layer.", "."), tensor);
      continue;
    }
    const module = name.slice(0, -ROWS_SUFFIX.length);
    const listed = Array.isArray(given)
      ? given
      : Object.entries(given ?? {}).find(([key]) => module.endsWith(key))?.[1];
    if (listed?.length !== tensor.shape[0]) {
      throw new ChoraleError(
        `The adapter's trainable_token_indices do not match its rows of ${module}. Save the adapter again.`,
      );
    }
    rows.set(`${module}.weight`, inOrder(listed, tensor));
  }
  // PEFT ties a head to trained rows unasked, and to a whole table only if it is told to.
  const tied = !!ensure_weight_tying || (rows.size > 0 && !rows.has(`${TIED_HEAD}.weight`));
  if (ensure_weight_tying || (tied && tensors.has(`${TIED_HEAD}${UNDER_ROWS}weight`)))
    whole.delete(`${TIED_HEAD}.weight`);
  for (const [table, own] of rows) {
    const under = whole.get(table);
    if (!under) continue;
    placeRows(own, under.values, 0);
    rows.delete(table);
  }
  return { whole, rows, tied };
}

function inOrder(given: number[], { shape: [, width], values }: WholeTensor): TokenRows {
  const order = [...given.keys()].sort((a, b) => given[a] - given[b]);
  const sorted = new Float32Array(values.length);
  for (const [to, from] of order.entries())
    sorted.set(values.subarray(from * width, (from + 1) * width), to * width);
  return { indices: order.map((at) => given[at]), values: sorted };
}

/** Puts those of the rows that belong there into a part of their table, which starts at `firstRow`. */
export function placeRows(
  { indices, values }: TokenRows,
  part: Float32Array,
  firstRow: number,
): void {
  const width = values.length / indices.length;
  for (const [at, index] of indices.entries()) {
    const start = (index - firstRow) * width;
    if (start >= 0 && start < part.length)
      part.set(values.subarray(at * width, (at + 1) * width), start);
  }
}
