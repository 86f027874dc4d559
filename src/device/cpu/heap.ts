/** Also the size of a cache line, so two threads seldom write to the same one. */
const ALIGNMENT = 64;

export interface Block {
  readonly address: number;
  readonly size: number;
}

const roomFor = (size: number): number => Math.ceil(size / ALIGNMENT) * ALIGNMENT;

/** Shares out addresses. It never touches the memory, which belongs to the threads. */
export class Heap {
  /** Nothing from here on has been handed out yet, so it is all zeros. */
  untouched: number;
  /** In rising order, and never adjacent. */
  private readonly gaps: { start: number; end: number }[];

  constructor(start: number, end: number) {
    this.untouched = start;
    this.gaps = [{ start, end }];
  }

  get freeBytes(): number {
    return this.gaps.reduce((total, { start, end }) => total + end - start, 0);
  }

  /** From the lowest gap that fits, which keeps the memory small. Nothing if there is none. */
  take(size: number): Block | undefined {
    const room = roomFor(size);
    const at = this.gaps.findIndex(({ start, end }) => end - start >= room);
    if (at < 0) return undefined;
    const gap = this.gaps[at];
    const address = gap.start;
    gap.start += room;
    this.untouched = Math.max(this.untouched, gap.start);
    if (gap.start === gap.end) this.gaps.splice(at, 1);
    return { address, size };
  }

  give({ address, size }: Block): void {
    const { gaps } = this;
    const gap = { start: address, end: address + roomFor(size) };
    let at = gaps.findLastIndex(({ start }) => start < address) + 1;
    if (gaps[at]?.start === gap.end) gap.end = gaps.splice(at, 1)[0].end;
    if (gaps[at - 1]?.end === gap.start) gap.start = gaps.splice(--at, 1)[0].start;
    gaps.splice(at, 0, gap);
  }
}
