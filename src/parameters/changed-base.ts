/** The trained parts of the base on the device. Their parameters belong to the adapters that they come with. */

import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import { ChoraleError } from "../errors.ts";
import { type BaseChanges, changedTensors, rowsName, TIED_HEAD } from "../formats/base-changes.ts";
import type { TableChunk, VocabularyTable, Weight } from "../kernels/matrix.ts";
import type { NamedTensors, ParameterShape, Parameters } from "./registry.ts";

/** How a model holds its tensors: a table in chunks, and any other in one piece. */
export interface BaseLayout {
  form: { embedding: string; head: string };
  matrices: readonly {
    tensor: string;
    shape: number[];
    firstRow: number;
    rows: number;
    role: "linear" | "table" | "vector";
    transposed?: boolean;
  }[];
}

/** What a run has made of one table. */
export interface ChangedTable {
  /** In place of all the base's chunks. */
  whole?: VocabularyTable;
  /** By the first token of the base's chunk. */
  replaced: Map<number, NonNullable<TableChunk["replaced"]>>;
  /** The rows past the end of the base's. */
  added?: TableChunk;
}

/** The pieces of a tensor. A tied head that is trained by itself has those of the embedding. */
export function piecesOf<Layout extends BaseLayout>(
  { form, matrices }: Layout,
  tensor: string,
): Layout["matrices"][number][] {
  const isTiedHead = form.head === form.embedding && tensor === `${TIED_HEAD}.weight`;
  return matrices.filter(
    (each) => each.tensor === (isTiedHead ? `${form.embedding}.weight` : tensor),
  );
}

export class ChangedBase {
  readonly weights = new Map<string, Weight>();
  readonly tables = new Map<string, ChangedTable>();
  private readonly lists: DeviceBuffer[] = [];

  constructor(
    private readonly device: Device,
    private readonly given: BaseChanges,
    private readonly parameters: Parameters,
  ) {}

  get tied(): boolean {
    return this.given.tied;
  }

  /** The end of the tables that have grown, or 0. */
  get vocabularySize(): number {
    const ends = [...this.tables.values()].map(({ added }) =>
      added ? added.firstToken + added.matrix.rows : 0,
    );
    return Math.max(0, ...ends);
  }

  /** Makes the parameters, with the values that are known. It is apart from the constructor so that `dispose` can follow a failure. */
  allocate(base: BaseLayout): void {
    for (const [name, { shape }] of this.given.whole) {
      const pieces = piecesOf(base, name);
      const [{ role, rows, transposed, shape: own }] = pieces;
      const columns = own[own.length - 1];
      if (role === "vector")
        this.weights.set(name, this.add({ name, rows: 1, columns: rows * columns }));
      else if (role === "linear")
        this.weights.set(name, this.add({ name, rows, columns, transposed }));
      else {
        const whole = pieces.map(({ firstRow, rows }) => ({
          firstToken: firstRow,
          ...this.add({ name, rows, columns }),
        }));
        this.tables.set(name, {
          whole,
          replaced: new Map(),
          added: this.addRest(name, own, shape[0] - own[0]),
        });
      }
    }
    for (const [table, { indices }] of this.given.rows) {
      const [name, pieces] = [rowsName(table), piecesOf(base, table)];
      const [{ shape }] = pieces;
      const replaced: ChangedTable["replaced"] = new Map();
      for (const { firstRow, rows } of pieces) {
        const own = indices.map((index) => index - firstRow).filter((at) => at >= 0 && at < rows);
        if (own.length === 0) continue;
        const places = this.device.upload("trained tokens", Uint32Array.from(own), "lasting");
        this.lists.push(places);
        replaced.set(firstRow, {
          ...this.add({ name, rows: own.length, columns: shape[1] }),
          indices: own,
          places,
        });
      }
      const added = this.addRest(name, shape, indices.filter((index) => index >= shape[0]).length);
      this.tables.set(table, { replaced, added });
    }
    const known = changedTensors(this.given).filter(({ values }) => values.length > 0);
    this.parameters.write([new Map(known.map(({ name, values }) => [name, values]))]);
  }

  changesIn(tensors: NamedTensors): BaseChanges {
    const { whole, rows } = this.given;
    const valuesOf = (name: string) => ({ values: tensors.get(name) as Float32Array });
    return {
      ...this.given,
      whole: new Map([...whole].map(([name, own]) => [name, { ...own, ...valuesOf(name) }])),
      rows: new Map(
        [...rows].map(([table, own]) => [table, { ...own, ...valuesOf(rowsName(table)) }]),
      ),
    };
  }

  dispose(): void {
    for (const list of this.lists.splice(0)) list.release();
  }

  private addRest(
    name: string,
    [firstToken, columns]: number[],
    rows: number,
  ): TableChunk | undefined {
    return rows > 0 ? { firstToken, ...this.add({ name, rows, columns }) } : undefined;
  }

  /** The matmul takes whole buffers with no padding, so each piece has a page to itself. */
  private add(shape: Omit<ParameterShape, "shared">): Weight {
    const { name, rows, columns } = shape;
    if (rows > 1 && columns % 4 !== 0) {
      throw new ChoraleError(
        `${name} has rows of ${columns}, and only a multiple of 4 can be trained whole. Train adapters on it.`,
      );
    }
    const [[{ page }]] = this.parameters.add([[{ ...shape, shared: true }]]);
    return {
      matrix: { rows, columns, format: "f32", buffers: { weights: page.values } },
      gradient: page.gradients,
    };
  }
}
