import { expect, test } from "vitest";
import { layerFaults } from "./layers.ts";

const faultsOf = (sources) => layerFaults(new Map(Object.entries(sources)));

test.each([
  ["src/device/a.ts", 'import { b } from "../runs/b.ts";'],
  ["src/device/deep/a.ts", 'import type { B } from "../../ops/b.ts";'],
  ["src/kernels/a.ts", 'import type { B } from "../parameters/b.ts";'],
  ["src/parameters/a.ts", 'import type { Pass } from "../ops/pass.ts";'],
  ["src/ops/a.ts", 'import { CpuDevice } from "../device/cpu/cpu-device.ts";'],
  ["src/parameters/a.ts", 'import { variantName } from "../device/variant.ts";'],
  ["src/tasks/a.ts", 'export { b } from "../evaluate/b.ts";'],
  ["src/runs/a.ts", 'export * from "../export/b.ts";'],
  ["src/data/a.ts", 'const note = "é"; await import("../recipe/b.ts");'],
  ["src/errors.ts", 'import "./device/b.ts";'],
  ["src/studio/a.tsx", 'import { b } from "../cli/b.ts";'],
  ["src/service/a.ts", 'import { readFile } from "node:fs";'],
  ["src/api/a.ts", 'import { useState } from "react";'],
  ["src/cli/a.ts", 'import { b } from "../testing/b.ts";'],
  ["src/cli/a.ts", 'import { b } from "../../scripts/b.ts";'],
])("%s may not have %s", (path, text) => {
  expect(faultsOf({ [path]: text })).toEqual([expect.stringContaining(`${path} may not import`)]);
});

test("imports that point down pass, and a new folder must be given a place", () => {
  const text = 'import "../device/b.ts"; import "../errors.ts"; import "./c.ts"; import "zod";';
  expect(faultsOf({ "src/runs/a.ts": text, "src/cli/a.ts": 'import "node:fs";' })).toEqual([]);
  expect(faultsOf({ "src/new/a.ts": "" })).toEqual([expect.stringContaining("no place")]);
});

test.each([
  ["src/ops/a.ts", "pass.device.run(dispatch);", "device.run"],
  ["src/models/a.ts", 'const é = "é"; this.device\n.run(dispatch);', "device.run"],
  ["src/ops/a.ts", 'runOverRows(device, 1, { shader: "norm" });', "shader"],
  ["src/train/a.ts", "runOverRows(device, 1, { shader });", "shader"],
  ["src/ops/a.ts", 'if (device.variant.shape === "cpu") work();', "variant"],
  ["src/ops/a.ts", "const { cores } = device;", "cores"],
  ["src/parameters/a.ts", "const part = { ...buffer, raw: other.raw };", "raw"],
])("%s may not have %j, and a kernel may", (path, text, name) => {
  expect(faultsOf({ [path]: text })).toEqual([expect.stringContaining(`may not use ${name},`)]);
  expect(faultsOf({ "src/kernels/a.ts": text })).toEqual([]);
});

test("an op may take the device's interface, run a pass and mention a shader in a comment", () => {
  const text = `import "../device/device.ts"; import "../device/pool.ts";
    // The shader has a variant.
    Pass.run(device); device.runNeeded(work);`;
  expect(faultsOf({ "src/ops/a.ts": text })).toEqual([]);
});

test("a cycle is found, even within a folder and through types", () => {
  expect(
    faultsOf({
      "src/ops/a.ts": 'import "./b.ts";',
      "src/ops/b.ts": 'import "./c.ts";',
      "src/ops/c.ts": 'import type { A } from "./a.ts";',
    }),
  ).toEqual([
    "These import each other: src/ops/a.ts > src/ops/b.ts > src/ops/c.ts > src/ops/a.ts.",
  ]);
});
