/** Against what can be worked out by hand. The parity suite compares them with transformers and soxr. */
import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { maskBands } from "./augment.ts";
import { logMel } from "./log-mel.ts";
import { resample } from "./resample.ts";
import { resize } from "./resize.ts";

function tone(hertz, rate, length) {
  return Float32Array.from({ length }, (_, at) => Math.sin((2 * Math.PI * hertz * at) / rate));
}

function grey(values, width) {
  const rgb = Uint8Array.from(values.flatMap((value) => [value, value, value]));
  return { kind: "image", width, height: values.length / width, rgb };
}

test.each([8000, 11_025, 44_100, 12_347])("a tone at %d Hz is the same tone at 16 kHz", (rate) => {
  const result = resample(tone(3000, rate, rate), rate, 16_000, 2000);
  const expected = tone(3000, 16_000, 2000);
  expect(result.length).toBe(2000);
  const errors = range(1500).map((at) => Math.abs(result[500 + at] - expected[500 + at]));
  expect(Math.max(...errors)).toBeLessThan(1e-5);
});

test("a tone too high for the new rate vanishes, and does not alias", () => {
  const result = resample(tone(8100, 48_000, 6000), 48_000, 16_000).subarray(500, 1500);
  expect(Math.max(...result.map(Math.abs))).toBeLessThan(1e-5);
});

test("a tone is loudest in its own band, and padding lies at the floor", () => {
  const settings = { sampleRate: 16_000, mels: 80, windowLength: 400, hop: 160, length: 3200 };
  const features = logMel(tone(1000, 16_000, 1600), settings);
  const frame = (time) => range(80).map((mel) => features[20 * mel + time]);
  // 1 kHz is 15 mels and 8 kHz is 45.25, so the 27th of the 80 peaks is nearest.
  expect(frame(5).indexOf(Math.max(...frame(5)))).toBe(26);
  for (const value of frame(15)) expect(value).toBeCloseTo(Math.max(...features) - 2, 6);
});

test("shrinking weighs every pixel that it covers", () => {
  // The weights are 3/7, 3/7 and 1/7 from each edge.
  const values = [0, 70, 140, 210];
  expect(resize(grey(values, 4), { width: 2, height: 1 }, "bilinear")).toEqual(grey([50, 160], 2));
  expect(resize(grey(values, 1), { width: 1, height: 2 }, "bilinear")).toEqual(grey([50, 160], 1));
});

test.each(["bilinear", "bicubic", "lanczos"])(
  "a box is that part of the whole, by %s",
  (filter) => {
    const random = new Random(1);
    const picture = grey(
      range(9 * 20).map(() => random.below(256)),
      9,
    );
    const size = { width: 14, height: 11 };
    const { rgb } = resize(picture, size, filter);
    const part = range(4).flatMap((y) => range(6).map((x) => rgb[3 * (14 * (y + 5) + x + 3)]));
    const box = { left: 3, top: 5, width: 6, height: 4 };
    expect(resize(picture, size, filter, box)).toEqual(grey(part, 6));
  },
);

test("a seed zeroes one band of the used frames and one of the mels, in a copy", () => {
  const [mels, frames, usedFrames] = [20, 50, 30];
  const features = new Float32Array(mels * frames).fill(1);
  const input = { kind: "audio", features, mels, frames, usedFrames };
  const bands = range(20).map((seed) => {
    const masked = maskBands(input, seed).features;
    expect(maskBands(input, seed).features).toEqual(masked);
    const isZero = (mel, time) => masked[mel * frames + time] === 0;
    const times = range(frames).filter((time) => range(mels).every((mel) => isZero(mel, time)));
    const rows = range(mels).filter((mel) => range(usedFrames).every((time) => isZero(mel, time)));
    for (const [band, size] of [
      [times, usedFrames],
      [rows, mels],
    ]) {
      expect(band.at(-1)).toBe(band[0] + band.length - 1);
      expect(band.at(-1)).toBeLessThan(size);
      expect(band.length).toBeLessThanOrEqual(0.3 * size);
    }
    const crossed = times.length * mels + rows.length * (usedFrames - times.length);
    expect(masked.filter((value) => value === 0).length).toBe(crossed);
    return `${times}/${rows}`;
  });
  expect(new Set(bands).size).toBe(20);
  expect(features).not.toContain(0);
});
