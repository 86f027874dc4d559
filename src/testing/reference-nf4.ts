/** bitsandbytes' blockwise quantization by brute force: each value takes the nearest entry. */
import { DYNAMIC_MAP, NF4_MAP } from "../formats/bitsandbytes.ts";

function quantizeBlocks(values, blockSize, map) {
  const absmax = [];
  const codes = [];
  for (let start = 0; start < values.length; start += blockSize) {
    const block = Array.from(values.slice(start, start + blockSize));
    const peak = Math.max(...block.map(Math.abs));
    absmax.push(peak);
    for (const value of block) {
      const unit = peak === 0 ? 0 : Math.fround(value * Math.fround(1 / peak));
      let best = 0;
      for (let code = 1; code < map.length; code++) {
        if (Math.abs(map[code] - unit) < Math.abs(map[best] - unit)) best = code;
      }
      codes.push(best);
    }
  }
  return { absmax, codes };
}

export function referenceNf4(values) {
  const { absmax, codes } = quantizeBlocks(values, 64, NF4_MAP);
  const offset = absmax.reduce((a, b) => a + b) / absmax.length;
  const nested = quantizeBlocks(
    absmax.map((value) => value - offset),
    256,
    DYNAMIC_MAP,
  );
  return { absmax, codes, offset, nested };
}

export function nf4RoundTrip(values, double) {
  const { absmax, codes, offset, nested } = referenceNf4(values);
  const scale = (block) =>
    double ? DYNAMIC_MAP[nested.codes[block]] * nested.absmax[block >> 8] + offset : absmax[block];
  return Float64Array.from(codes, (code, index) => NF4_MAP[code] * scale(index >> 6));
}
