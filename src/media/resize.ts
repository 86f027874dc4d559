/**
 * Antialiased resizing with the integer arithmetic of PyTorch's 8-bit kernel, which transformers'
 * image processors use. A canvas or sharp would give other pixels, and so other logits.
 */
import type { Picture } from "./codecs.ts";

export interface Size {
  width: number;
  height: number;
}

export interface Box extends Size {
  left: number;
  top: number;
}

export type Filter = keyof typeof FILTERS;

export function sinc(x: number): number {
  return x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x);
}

/** `weight` takes a distance below `radius`. */
const FILTERS = {
  bilinear: { radius: 1, weight: (x: number) => 1 - x },
  bicubic: {
    radius: 2,
    weight: (x: number) => (x < 1 ? (1.5 * x - 2.5) * x * x + 1 : ((2.5 - x / 2) * x - 4) * x + 2),
  },
  lanczos: { radius: 3, weight: (x: number) => sinc(x) * sinc(x / 3) },
};

/** For each output position, the first input position that it reads and the weights from there on. */
interface Kernel {
  firsts: number[];
  weights: Int16Array[];
  /** How many bits of each weight lie after the point. */
  bits: number;
}

/** Only `box` of the resized picture is made, since all of a very long one might not fit in memory. */
export function resize(
  picture: Picture,
  size: Size,
  filter: Filter,
  box: Box = { left: 0, top: 0, ...size },
): Picture {
  const { width, height } = box;
  const isSame = [size, box].every(
    (to) => to.width === picture.width && to.height === picture.height,
  );
  if (isSame) return picture;
  const across = kernelOf(picture.width, size.width, filter, box.left, width);
  const down = kernelOf(picture.height, size.height, filter, box.top, height);
  const top = down.firsts[0];
  const bottom = down.firsts[height - 1] + down.weights[height - 1].length;
  const rows = resizeRows(picture, across, top, bottom);
  const rgb = new Uint8Array(resizeColumns(rows, 3 * width, down).buffer);
  return { kind: "image", width, height, rgb };
}

/** `rows` begins with the first row that the kernel reads, and each has `stride` bytes. */
function resizeColumns(rows: Uint8ClampedArray, stride: number, kernel: Kernel): Uint8ClampedArray {
  const { firsts, weights, bits } = kernel;
  const result = new Uint8ClampedArray(stride * firsts.length);
  for (let y = 0; y < firsts.length; y++) {
    const first = (firsts[y] - firsts[0]) * stride;
    for (let at = 0; at < stride; at += 3)
      blend(rows, first + at, stride, weights[y], bits, result, y * stride + at);
  }
  return result;
}

/** Writes one pixel: the weighted sum of those that lie `step` bytes apart, starting at `from`. */
function blend(
  source: Uint8ClampedArray,
  from: number,
  step: number,
  weights: Int16Array,
  bits: number,
  target: Uint8ClampedArray,
  to: number,
): void {
  let red = 1 << (bits - 1);
  let green = red;
  let blue = red;
  for (let i = 0; i < weights.length; i++, from += step) {
    const weight = weights[i];
    // Arithmetic that is plainly on integers spares the checks for overflow.
    red = (red + Math.imul(weight, source[from])) | 0;
    green = (green + Math.imul(weight, source[from + 1])) | 0;
    blue = (blue + Math.imul(weight, source[from + 2])) | 0;
  }
  target[to] = red >> bits;
  target[to + 1] = green >> bits;
  target[to + 2] = blue >> bits;
}

function resizeRows(
  picture: Picture,
  kernel: Kernel,
  top: number,
  bottom: number,
): Uint8ClampedArray {
  const { rgb, width } = picture;
  const source = new Uint8ClampedArray(rgb.buffer, rgb.byteOffset, rgb.length);
  const { firsts, weights, bits } = kernel;
  const rows = new Uint8ClampedArray(3 * firsts.length * (bottom - top));
  for (let y = top, to = 0; y < bottom; y++)
    for (let x = 0; x < firsts.length; x++, to += 3)
      blend(source, 3 * (y * width + firsts[x]), 3, weights[x], bits, rows, to);
  return rows;
}

/** For `count` output positions from `start` on. */
function kernelOf(from: number, to: number, filter: Filter, start: number, count: number): Kernel {
  const { radius, weight } = FILTERS[filter];
  const scale = from / to;
  const stretch = Math.max(1, scale);
  const firsts: number[] = [];
  const exact: number[][] = [];
  // The largest weight of the whole axis decides the precision of all.
  let largest = 0;
  for (let position = 0; position < to; position++) {
    const centre = scale * (position + 0.5);
    const first = Math.max(0, Math.trunc(centre - radius * stretch + 0.5));
    const end = Math.min(from, Math.trunc(centre + radius * stretch + 0.5));
    const taps: number[] = [];
    let total = 0;
    for (let at = first; at < end; at++) {
      const distance = Math.abs((at - centre + 0.5) / stretch);
      taps.push(distance < radius ? weight(distance) : 0);
      total += taps[at - first];
    }
    for (const tap of taps) largest = Math.max(largest, tap / total);
    if (position < start || position >= start + count) continue;
    firsts.push(first);
    exact.push(taps.map((tap) => tap / total));
  }
  let bits = 0;
  while (bits < 22 && Math.round(largest * 2 ** (bits + 1)) < 2 ** 15) bits++;
  const weights = exact.map((taps) =>
    Int16Array.from(taps, (tap) => tap * 2 ** bits + (tap < 0 ? -0.5 : 0.5)),
  );
  return { firsts, weights, bits };
}
