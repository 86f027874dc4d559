/**
 * The registry of trained parameters: what each is called in PEFT, whether the hypotheses share it,
 * and where it lies on the device. The optimizer, checkpoints and exports all walk it.
 */
import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import { padRows, quadsIn, transpose, unpadRows } from "../kernels/tensor.ts";
import { range, sum } from "../numbers.ts";

/** Some rows of a tensor. The entries of one name follow each other, and make up the whole. */
export interface ParameterShape {
  name: string;
  rows: number;
  columns: number;
  /** PEFT holds the tensor as [columns, rows]. */
  transposed?: boolean;
  /** There is one for all the hypotheses, and not one for each. */
  shared: boolean;
}

export interface Parameter extends ParameterShape {
  page: ParameterPage;
  /** In quads: where it starts in its page, and how far on the next hypothesis's is. */
  offset: number;
  stride: number;
  copies: number;
}

/** A buffer that holds many parameters, so that the optimizer needs few dispatches. */
export interface ParameterPage {
  values: DeviceBuffer;
  /** Laid out like `values`. Absent when the parameters are only used. */
  gradients?: DeviceBuffer;
}

/** One hypothesis's tensors in PEFT's layout, by name. */
export type NamedTensors = ReadonlyMap<string, Float32Array>;

/** 32 MiB. A page's two moments, and the copy that reads it back, stay well within the limits. */
const PAGE_QUADS = 2 ** 21;

const READ_BYTES = 2 ** 22;

const quadsOf = (shapes: readonly ParameterShape[]): number =>
  sum(shapes.map(({ rows, columns }) => rows * quadsIn(columns)));

export function countValues(shapes: readonly ParameterShape[], hypotheses: number): number {
  return sum(shapes.map(({ rows, columns, shared }) => rows * columns * (shared ? 1 : hypotheses)));
}

/** Checkpoints hold the optimizer's state in this layout, which makes it a stored format. */
export class Parameters {
  readonly entries: Parameter[] = [];
  readonly pages: ParameterPage[] = [];

  constructor(
    private readonly device: Device,
    private readonly hypotheses: number,
    private readonly trainable: boolean,
  ) {}

  /**
   * Starts a new page, and fills as many as it takes with zeros. A group lies in one page: first
   * what is shared, and then each hypothesis's own.
   */
  add(groups: readonly (readonly ParameterShape[])[]): Parameter[][] {
    const sizeOf = (group: readonly ParameterShape[]): number =>
      sum(group.map((shape) => quadsOf([shape]) * this.copiesOf(shape)));
    const pages: (typeof groups)[number][][] = [];
    let room = 0;
    for (const group of groups) {
      if (pages.length === 0 || sizeOf(group) > room) {
        pages.push([]);
        room = PAGE_QUADS;
      }
      pages[pages.length - 1].push(group);
      room -= sizeOf(group);
    }
    return pages.flatMap((own) => {
      const page = this.newPage(16 * sum(own.map(sizeOf)));
      let end = 0;
      return own.map((group) => {
        end += sizeOf(group);
        return this.place(group, page, end - sizeOf(group));
      });
    });
  }

  /** What is shared is taken from the first hypothesis. A tensor that is not given stays as it is. */
  write(hypotheses: readonly NamedTensors[]): void {
    for (const [name, parts] of this.byName(this.entries)) {
      const { columns, transposed } = parts[0];
      hypotheses.slice(0, Math.max(...parts.map(({ copies }) => copies))).forEach((tensors, k) => {
        const given = tensors.get(name);
        let rest = given && transposed ? transpose(given, given.length / columns) : given;
        for (const { page, offset, stride, copies, rows } of parts) {
          const values = rest?.subarray(0, rows * columns);
          if (values && k < copies)
            this.device.write(page.values, padRows(values, columns), 16 * (offset + k * stride));
          rest = rest?.subarray(rows * columns);
        }
      });
    }
  }

  /** Each hypothesis gets its tensors whole. One that is all shared is the same array in each. */
  async read(part: keyof ParameterPage): Promise<NamedTensors[]> {
    const stored = new Map<ParameterPage, Float32Array>();
    // Firefox ends each wait on a tick of 100 ms, so small pages are read together.
    for (let start = 0, end = 0; start < this.pages.length; start = end) {
      for (let bytes = 0; end < this.pages.length && bytes < READ_BYTES; end++)
        bytes += this.pages[end].values.bytes;
      const pages = this.pages.slice(start, end);
      const buffers = pages.flatMap((page) => page[part] ?? []);
      if (buffers.length < pages.length) throw new Error("These parameters are not trainable.");
      for (const [at, bytes] of (await this.device.readAll(buffers)).entries())
        stored.set(pages[at], new Float32Array(bytes));
    }
    const hypotheses = range(this.hypotheses).map(() => new Map<string, Float32Array>());
    for (const [name, parts] of this.byName(this.entries)) {
      const { columns, transposed } = parts[0];
      const copies = range(Math.max(...parts.map((each) => each.copies))).map((k) => {
        const padded = new Float32Array(4 * quadsOf(parts));
        let at = 0;
        for (const each of parts) {
          const start = 4 * (each.offset + k * each.stride);
          padded.set(stored.get(each.page)?.subarray(start, start + 4 * quadsOf([each])) ?? [], at);
          at += 4 * quadsOf([each]);
        }
        const whole = unpadRows(padded, columns);
        return transposed ? transpose(whole, columns) : whole;
      });
      for (const [k, tensors] of hypotheses.entries()) tensors.set(name, copies[k] ?? copies[0]);
    }
    return hypotheses;
  }

  dispose(): void {
    for (const { values, gradients } of this.pages.splice(0)) {
      values.release();
      gradients?.release();
    }
    this.entries.length = 0;
  }

  private copiesOf({ shared }: ParameterShape): number {
    return shared ? 1 : this.hypotheses;
  }

  private place(group: readonly ParameterShape[], page: ParameterPage, start: number): Parameter[] {
    const [shared, own] = [true, false].map((kind) =>
      group.filter((shape) => shape.shared === kind),
    );
    const order = [...shared, ...own];
    const placed = group.map((shape) => ({
      ...shape,
      page,
      offset: start + quadsOf(order.slice(0, order.indexOf(shape))),
      stride: shape.shared ? 0 : quadsOf(own),
      copies: this.copiesOf(shape),
    }));
    this.entries.push(...placed.filter(({ rows }) => rows > 0));
    return placed;
  }

  private newPage(bytes: number): ParameterPage {
    const make = (label: string): DeviceBuffer => this.device.allocate(label, bytes, "lasting");
    const page = {
      values: make("adapters"),
      gradients: this.trainable ? make("gradients") : undefined,
    };
    this.pages.push(page);
    return page;
  }

  private byName(entries: readonly Parameter[]): Map<string, Parameter[]> {
    const groups = new Map<string, Parameter[]>();
    for (const entry of entries) groups.set(entry.name, [...(groups.get(entry.name) ?? []), entry]);
    return groups;
  }
}
