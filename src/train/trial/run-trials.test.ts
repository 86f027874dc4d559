import { expect, test, vi } from "vitest";
import { variantName } from "../../device/variant.ts";
import { device, guardDevice, later } from "../../testing/device.ts";
import { gpu } from "../../testing/gpu.ts";
import { runTrials } from "./run-trials.ts";

guardDevice(gpu);

/** Offers only these variants, and hands each dispatch to `alter` first. */
function offer(names, alter = (dispatch) => dispatch) {
  const { variants, rates, warnings } = device;
  device.variants = names.map((name) => {
    const [shape, ...extras] = name.split("+");
    return { shape, ...Object.fromEntries(extras.map((extra) => [extra, true])) };
  });
  const run = device.run.bind(device);
  vi.spyOn(device, "run").mockImplementation((dispatch) => {
    // The timed work is not needed under a made-up clock.
    if (!(dispatch.params.rows >= 256 || dispatch.params.width?.[0] > 256)) run(alter(dispatch));
  });
  later(() => {
    vi.restoreAllMocks();
    Object.assign(device, { variants, rates, warnings });
  });
}

/** Each dispatch takes this many milliseconds, by variant. */
function clock(costs = {}) {
  let [now, counted] = [0, 0];
  vi.spyOn(performance, "now").mockImplementation(() => {
    now += (device.run.mock.calls.length - counted) * (costs[variantName(device.variant)] ?? 200);
    counted = device.run.mock.calls.length;
    return now;
  });
}

const inLargeTile = ({ shader, defines }) => shader === "matmul_tiled" && defines.ROWS === 16;

test.each([
  [{ tiled: 200, "tiled+large": 150 }, "tiled+large", 150],
  [{ tiled: 200, "tiled+large": 250 }, "tiled", 200],
])("when dispatches take %o ms, it picks %s", async (costs, best, milliseconds) => {
  offer(["tiled", "tiled+large"]);
  clock(costs);
  const tuning = await runTrials(device);
  expect(tuning).toMatchObject({ variant: best, faults: {} });
  expect(variantName(device.variant)).toBe(best);
  expect(device.rates.matmul).toBeCloseTo((2 * 256 * 1024 * 1024) / (milliseconds / 1000), -3);
  expect(device.warnings).toEqual([]);
});

test.each([
  [
    "results are wrong",
    (d) => (d.defines.BACKWARD ? d : { ...d, params: { ...d.params, rank: 12 } }),
  ],
  [
    "gradients are wrong",
    (d) => (d.defines.BACKWARD ? { ...d, params: { ...d.params, rank: 12 } } : d),
  ],
  [
    "could not compile the kernel matmul_tiled",
    (d) => ({ ...d, defines: { ...d.defines, ROWS: "?" } }),
  ],
])("a faster variant is left out, with a message, if: %s", async (fault, spoil) => {
  offer(["tiled", "tiled+large"], (dispatch) =>
    inLargeTile(dispatch) ? spoil(dispatch) : dispatch,
  );
  clock({ "tiled+large": 1 });
  expect(await runTrials(device)).toMatchObject({ variant: "tiled" });
  expect(device.warnings).toEqual([expect.stringContaining(fault)]);
  expect(device.switchVariant("tiled+large")).toBe(false);
});

test("a device on which no variant is right is refused", async () => {
  offer(["tiled"], (dispatch) =>
    dispatch.shader === "cache_attention_split"
      ? { ...dispatch, params: { ...dispatch.params, window: 1 } }
      : dispatch,
  );
  await expect(runTrials(device)).rejects.toThrow(/No kernels work.*in decoding are wrong. Update/);
});
