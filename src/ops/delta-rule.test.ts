import { expect, test } from "vitest";
import { DryDevice } from "../device/dry/dry-device.ts";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { checkDecoding } from "../testing/check-decoding.ts";
import { checkOp } from "../testing/check-op.ts";
import { segmentsOf } from "../testing/device.ts";
import { describeDevices } from "../testing/gpu.ts";
import * as reference from "../testing/reference.ts";
import { deltaRule } from "./delta-rule.ts";
import { Pass } from "./pass.ts";

const GROUPED = { heads: 6, keyHeads: 2, keySize: 16, valueSize: 20 };
const SINGLE = { heads: 1, keyHeads: 1, keySize: 4, valueSize: 32 };

function layerOf(shape, { rates = [-4, 1] } = {}) {
  const { heads, keyHeads, keySize, valueSize } = shape;
  const logRates = Float32Array.from(range(heads), (head) => rates[head % rates.length]);
  const decayBias = new Random("bias").floats(heads);
  return {
    widths: [keyHeads * keySize, keyHeads * keySize, heads * valueSize, heads, heads],
    // The rule is stable only for keys no longer than 1, as a model's are.
    shorten: (keys) => keys.map((value) => value / (2 * Math.sqrt(keySize))),
    op: (pass, ...inputs) =>
      deltaRule(pass, inputs, {
        name: "layer",
        ...shape,
        logRates: pass.arena.upload("rates", logRates),
        decayBias: pass.arena.upload("bias", decayBias),
      }),
    expected: (...inputs) => reference.deltaRule(...inputs, { ...shape, logRates, decayBias }),
  };
}

function check(shape, lengths, { rates, decayInputs = [] } = {}) {
  const { widths, shorten, op, expected } = layerOf(shape, { rates });
  return checkOp({
    lengths,
    widths,
    op,
    reference: (...inputs) => reference.bySegment(lengths, inputs, expected),
    adjust(_, keys, __, a) {
      keys.set(shorten(keys));
      a.set(decayInputs);
    },
    slopesChecked: 12,
  });
}

describeDevices("the gated delta rule", () => {
  test("never crosses a segment, with heads that share keys", () => check(GROUPED, [5, 1, 8]));
  test("over a long segment that forgets slowly", () => check(SINGLE, [300], { rates: [-5] }));
  test("where exp would overflow", () => check(SINGLE, [6], { decayInputs: [0, -200, 200, -9] }));
  test("decodes from states that fork", () => {
    const { widths, shorten, op, expected } = layerOf(GROUPED);
    const random = new Random("tokens");
    const token = () =>
      widths.map((width, part) => {
        const values = [...random.floats(width, 2)];
        return part === 1 ? shorten(values) : values;
      });
    return checkDecoding({ token, op, reference: expected });
  });
});

test("forward and backward, it keeps no state for a token", () => {
  const [rows, shape] = [1024, { heads: 16, keyHeads: 16, keySize: 128, valueSize: 128 }];
  const { widths, op } = layerOf(shape);
  const device = new DryDevice();
  Pass.queue(device, segmentsOf([rows]), { recording: true }, (pass) => {
    const inputs = widths.map((width) => ({
      ...pass.arena.tensor("input", rows, width),
      needsGradient: true,
    }));
    pass.backward(op(pass, ...inputs), pass.arena.tensor("upstream", rows, widths[2]));
  });
  const allStates = 4 * rows * shape.heads * shape.keySize * shape.valueSize;
  expect(device.pool.peakBytes).toBeGreaterThan(0);
  expect(device.pool.peakBytes).toBeLessThan(allStates / 8);
});
