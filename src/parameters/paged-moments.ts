/**
 * Moments that rest in host memory. A step writes each page to one window on the device, updates it
 * there and reads it back. The queue keeps that in order, so the host waits only for a staging buffer.
 */

import { type Device, MAILBOX_BYTES } from "../device/device.ts";
import { alignedBytes, type DeviceBuffer, partOf } from "../device/pool.ts";
import { BLOCK_BYTES } from "../kernels/adamw.ts";
import { range, sum } from "../numbers.ts";
import type { MomentSize, Moments, Stretch, Visit } from "./moments.ts";

/** Firefox ends each wait on a 100 ms tick, so pages are as few as still save most of the memory. */
const USUAL_PAGES = 8;
const MOST_PAGE_BYTES = 2 ** 25;
/** One is copied out by the host while the device works on the next. */
const PAGES_UNDER_WAY = 2;

/** A stretch, and where it lies in its page. */
interface Placed extends Omit<Stretch, "moments"> {
  offset: number;
  bytes: number;
}

const endOf = (page: readonly Placed[]): number =>
  sum(page.map(({ bytes }) => alignedBytes(bytes)));

/** 8-bit moments are cut between blocks wherever a page ends. The others are small, and stay whole. */
function paginate(sizes: readonly MomentSize[]): Placed[][] {
  // A cut leaves a gap of up to a block, for which no further page should be needed.
  const share = sum(sizes.map(({ bytes }) => alignedBytes(bytes))) / USUAL_PAGES + 2 * BLOCK_BYTES;
  const pageBytes = alignedBytes(Math.min(MOST_PAGE_BYTES, Math.max(MAILBOX_BYTES, share)));
  const pages: Placed[][] = [];
  let offset = pageBytes;
  for (const [part, size] of sizes.entries()) {
    const [count, each] = size.blocks ? [size.blocks, BLOCK_BYTES] : [1, size.bytes];
    for (let firstBlock = 0; firstBlock < count; ) {
      if (offset + each > pageBytes) {
        pages.push([]);
        offset = 0;
      }
      const fitting = Math.max(1, Math.floor((pageBytes - offset) / each));
      const taken = Math.min(count - firstBlock, fitting);
      const bytes = taken * each;
      pages[pages.length - 1].push({
        part,
        firstBlock,
        blocks: size.blocks && taken,
        offset,
        bytes,
      });
      offset += alignedBytes(bytes);
      firstBlock += taken;
    }
  }
  return pages;
}

export class PagedMoments implements Moments {
  readonly stretches: Stretch[];
  private readonly window: DeviceBuffer;
  /** A page has no `contents` while it is all zeros, so a dry run takes no host memory either. */
  private readonly pages: { stretches: (Stretch & Placed)[]; contents?: Uint8Array }[];
  private lastVisit = Promise.resolve();

  constructor(
    private readonly device: Device,
    private readonly sizes: readonly MomentSize[],
  ) {
    const pages = paginate(sizes);
    this.window = device.allocate("page of moments", Math.max(0, ...pages.map(endOf)), "lasting");
    this.pages = pages.map((page) => ({
      stretches: page.map((placed) => ({
        ...placed,
        moments: partOf(this.window, placed.offset, placed.bytes),
      })),
    }));
    this.stretches = this.pages.flatMap(({ stretches }) => stretches);
    // Left in the pool for the steps to take, so that the dry run counts them.
    const staging = range(Math.min(PAGES_UNDER_WAY, pages.length)).map(() =>
      device.allocate("readback", Math.max(this.window.bytes, MAILBOX_BYTES), "readback"),
    );
    for (const buffer of staging) buffer.release();
  }

  visit(update: (stretch: Stretch) => void): Visit {
    const { device, window } = this;
    const returns: Promise<void>[] = [];
    const queue = async (): Promise<void> => {
      for (const [at, page] of this.pages.entries()) {
        device.write(window, page.contents ?? new Uint8Array(window.bytes));
        for (const stretch of page.stretches) update(stretch);
        if (at >= PAGES_UNDER_WAY) await returns[at - PAGES_UNDER_WAY];
        const returned = device.read(window).then((bytes) => {
          page.contents = new Uint8Array(bytes);
        });
        // A lost device fails every page, and the first to be awaited reports it.
        returned.catch(() => {});
        returns.push(returned);
      }
    };
    const queued = queue();
    this.lastVisit = queued.then(async () => void (await Promise.all(returns)));
    return { queued, done: this.lastVisit };
  }

  async read(): Promise<Uint8Array[]> {
    await this.lastVisit;
    const parts = this.sizes.map(({ bytes }) => new Uint8Array(bytes));
    for (const { stretches, contents } of this.pages) {
      if (!contents) continue;
      for (const { part, firstBlock, offset, bytes } of stretches)
        parts[part].set(contents.subarray(offset, offset + bytes), firstBlock * BLOCK_BYTES);
    }
    return parts;
  }

  write(parts: readonly Uint8Array[]): void {
    for (const page of this.pages) {
      page.contents = new Uint8Array(this.window.bytes);
      for (const { part, firstBlock, offset, bytes } of page.stretches) {
        const start = firstBlock * BLOCK_BYTES;
        page.contents.set(parts[part].subarray(start, start + bytes), offset);
      }
    }
  }

  dispose(): void {
    this.window.release();
    for (const page of this.pages) page.contents = undefined;
  }
}
