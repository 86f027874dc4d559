import { setFlagsFromString } from "node:v8";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { toFloat32 } from "../../../formats/dtypes.ts";
import { range } from "../../../numbers.ts";
import { preprocessed } from "../../assemble.ts";
import { compile } from "./compile.ts";
import { LOWEST_ADDRESS, SCRATCH_BYTES } from "./target.ts";

setFlagsFromString("--experimental-wasm-relaxed-simd");

const DATA = LOWEST_ADDRESS + SCRATCH_BYTES;
const BUFFERS = { u: "u32", i: "i32", f: "f32", U: "vec4u", I: "vec4i", F: "vec4f" };
const ARRAYS = { u: Uint32Array, i: Int32Array, f: Float32Array };

/** `body` sees one stretch of memory as `u`, `i`, `f` and their vectors `U`, `I`, `F`. */
function program(body, { before = "", threads = 1, ...target } = {}) {
  const source = `
    ${Object.entries(BUFFERS)
      .map(([name, type]) => `var<storage, read_write> ${name}: array<${type}>;`)
      .join("\n")}
    ${before}
    @compute @workgroup_size(${threads})
    fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) local: u32) { ${body} }`;
  const bytes = compile(source, { hasRelaxedSimd: true, checksIndices: true, ...target });
  const memory = new WebAssembly.Memory({ initial: 8, maximum: 8 });
  const { run } = new WebAssembly.Instance(new WebAssembly.Module(bytes), { env: { memory } })
    .exports;
  return (kind, values, [first, end] = [0, 1]) => {
    const data = new ARRAYS[kind](memory.buffer, DATA, values.length);
    data.set(values);
    new Uint32Array(memory.buffer).set(range(8).flatMap(() => [DATA, data.byteLength]));
    run(0, LOWEST_ADDRESS, first, end);
    return [...data];
  };
}

const zeros = (count) => new Array(count).fill(0);
const holds = (property) => fc.assert(property, { seed: 1, numRuns: 60 });
const eight = (item) => fc.array(item, { minLength: 8, maxLength: 8 });
const { fround } = Math;

describe("on scalars and on each lane of a vector", () => {
  const word = fc.oneof(fc.integer(), fc.constantFrom(0, 1, -1, 31, -(2 ** 31)));
  const float = fc.float({ min: -1e6, max: 1e6, noNaN: true });
  const quotient = (a, b) => (b === 0 ? a : Math.trunc(a / b));
  const INTEGERS = {
    "a + b": (a, b) => a + b,
    "a - b": (a, b) => a - b,
    "a * b": Math.imul,
    "a / b": quotient,
    "a % b": (a, b) => (b === 0 ? 0 : a % b),
    "(a & b) ^ (~a | b)": (a, b) => (a & b) ^ (~a | b),
    "(a + 3) + (b + 4) - 1": (a, b) => a + b + 6,
  };
  const ANY = {
    "min(a, b)": (a, b) => Math.min(a, b),
    "max(a, b)": (a, b) => Math.max(a, b),
    "clamp(a, T(2), T(9))": (a) => Math.min(Math.max(a, 2), 9),
    "select(a, b, a < b)": (a, b) => Math.max(a, b),
    "T(a <= b) + 2 * T(a > b) + 4 * T(a >= b)": (a, b) => (a <= b) + 2 * (a > b) + 4 * (a >= b),
    "T(a == b) + 2 * T(!(a != b))": (a, b) => 3 * (a === b),
  };
  const FLOATS = {
    "a * b + a": (a, b) => fround(a * b) + a,
    "(a - b) / 3.0": (a, b) => fround(a - b) / 3,
    "sqrt(abs(-a))": (a) => Math.sqrt(Math.abs(a)),
    "round(a) - 0x1p-2f": (a) =>
      (Math.abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a)) - 0.25,
    "T(Signed(a)) + T(Unsigned(b))": (a, b) => Math.trunc(a) + Math.max(0, Math.trunc(b)),
  };
  const SHIFTS = {
    "a << Unsigned(b)": (a, b) => a << b,
    "a >> Unsigned(5u)": (a) => Math.floor(a / 32),
    "a >> Unsigned(u[4])": (a, _, first) => Math.floor(a / 2 ** (first & 31)),
  };
  const cases = [
    ...["u", "i"].flatMap((kind) =>
      Object.entries({ ...INTEGERS, ...ANY, ...SHIFTS }).map((each) => [kind, ...each, word]),
    ),
    ...Object.entries({ ...FLOATS, ...ANY }).map((each) => ["f", ...each, float]),
  ];
  test.each(cases)("%s32: %s", (kind, text, expected, values) => {
    const aliases = (own, signed, unsigned) => ({
      before: `alias T = ${own}; alias Signed = ${signed}; alias Unsigned = ${unsigned};`,
    });
    const wide = kind.toUpperCase();
    const runs = [
      program(
        `for (var n = 0u; n < 4u; n++) { let a = ${kind}[n]; let b = ${kind}[n + 4u]; ${kind}[n] = ${text}; }`,
        aliases(`${kind}32`, "i32", "u32"),
      ),
      program(
        `let a = ${wide}[0]; let b = ${wide}[1]; ${wide}[0] = ${text};`,
        aliases(`vec4${kind}`, "vec4i", "vec4u"),
      ),
    ];
    // Adding zero makes -0 the same as 0.
    const first = (list) => [...ARRAYS[kind].from(list.slice(0, 4))].map((value) => value + 0);
    holds(
      fc.property(eight(values), (drawn) => {
        const given = ARRAYS[kind].from(drawn);
        const wanted = range(4).map((at) => expected(given[at], given[at + 4], given[4]));
        for (const run of runs) expect(first(run(kind, given))).toEqual(first(wanted));
      }),
    );
  });
});

describe.each([true, false])("with relaxed SIMD %s", (hasRelaxedSimd) => {
  const steps = (from, to) => range(4000).map((at) => fround(from + ((to - from) * at) / 3999));
  const apply = (name, values) =>
    program(`F[group.x] = ${name}(F[group.x]);`, { hasRelaxedSimd })("f", values, [
      0,
      values.length / 4,
    ]);

  test.each([
    ["exp", steps(-87, 88)],
    ["log", steps(-80, 80).map((x) => fround(Math.exp(x)))],
    ["log", steps(0.5, 2.1)],
    ["tanh", steps(-16, 16)],
    ["tanh", steps(-0.5, 0.5)],
  ])("%s is within a few units of the last place", (name, values) => {
    const errors = apply(name, values).map((found, at) =>
      Math.abs(found / Math[name](values[at]) - 1),
    );
    expect(Math.max(...errors)).toBeLessThan(4e-7);
  });

  test("what is not finite stays so", () => {
    expect(apply("exp", [-1e30, 1e30, Number.NaN, -Infinity])).toEqual([
      0,
      Infinity,
      Number.NaN,
      0,
    ]);
    expect(apply("log", [0, Infinity, Number.NaN, -1])).toEqual([
      -Infinity,
      Infinity,
      Number.NaN,
      Number.NaN,
    ]);
    expect(apply("tanh", [-1e30, 1e30, Number.NaN, 0])).toEqual([-1, 1, Number.NaN, 0]);
  });

  test("the instructions for bytes do what their WGSL says", () => {
    const body = `
      U[2] = look_up_bytes(U[0], U[1] & vec4u(0x0f0f0f0fu));
      U[3] = pick_bytes(U[0], U[1], vec4u(0x1f001003u, 0x0f0e1211u, 0x07070707u, 0x18091a0bu));`;
    const before = preprocessed("lib/bytes", {});
    const renamed = (text) => text.replace(/look_up_bytes|pick_bytes/g, "plain_$&");
    const fast = program(body, { before, hasRelaxedSimd });
    const plain = program(renamed(body), { before: renamed(before) });
    holds(
      fc.property(eight(fc.noBias(fc.integer())), (words) => {
        expect(fast("u", [...words, ...zeros(8)])).toEqual(plain("u", [...words, ...zeros(8)]));
      }),
    );
  });
});

test("operators bind as they do in JavaScript", () => {
  const chain = (item, ...operators) =>
    fc
      .tuple(item, fc.array(fc.tuple(fc.constantFrom(...operators), item), { maxLength: 2 }))
      .map((parts) => parts.flat(2).join(" "));
  const sum = chain(chain(fc.constantFrom("i[0]", "i[1]", "i[2]"), "*"), "+", "-");
  const comparison = fc
    .tuple(sum, fc.constantFrom("<=", "==", "!="), sum)
    .map((parts) => parts.join(" "));
  holds(
    fc.property(fc.oneof(chain(comparison, "&&"), chain(comparison, "||")), (text) => {
      const expected = new Function("i", `return Number(${text})`)([2, 3, 5]);
      expect(program(`i[0] = i32(${text});`)("i", [2, 3, 5])[0]).toBe(expected);
    }),
  );
});

test("only fma is fused, and only where the engine can", () => {
  const body = "F[1] = fma(F[0], F[0], vec4f(-1.0)); F[2] = F[0] * F[0] - 1.0;";
  const given = [1 + 2 ** -13, ...zeros(11)];
  const [exact, rounded] = [2 ** -12 + 2 ** -26, 2 ** -12];
  const [fused, plain] = [true, false].map((hasRelaxedSimd) =>
    program(body, { hasRelaxedSimd })("f", given),
  );
  expect([exact, rounded]).toContain(fused[4]);
  expect([fused[8], plain[4], plain[8]]).toEqual([rounded, rounded, rounded]);
});

test("every f16 is unpacked exactly", () => {
  const run = program(
    "let pair = unpack2x16float(u[2u * group.x]); f[2u * group.x] = pair.x; f[2u * group.x + 1u] = pair.y;",
  );
  for (const part of range(4)) {
    const halves = Uint16Array.from(range(2 ** 14), (at) => part * 2 ** 14 + at);
    const words = [...new Uint32Array(halves.buffer)].flatMap((word) => [word, 0]);
    const found = new Float32Array(Uint32Array.from(run("u", words, [0, 2 ** 13])).buffer);
    const wanted = toFloat32(new Uint8Array(halves.buffer), "f16");
    expect(found.every((value, at) => Object.is(value, wanted[at]))).toBe(true);
  }
});

test("vectors are built, swizzled and assigned lane by lane", () => {
  const run = program(`
    let a = F[0]; let b = F[1];
    F[2] = vec4f(a.wz, b.x, a.y);
    var c = vec4f(vec2f(7.0), a.x + b.y, 9);
    c.y = dot(a.xyz, b.xyz);
    c[u32(a.z)] += 100.0;
    F[3] = c;
    F[4] = vec4f(b[u32(a.y)], f32(any(a.xy > vec2f(2.0))), f32(any(a > vec4f(2.0))), exp(a.x - 1.0));`);
  expect(run("f", [1, 2, 3, 4, 5, 6, 7, 8, ...zeros(12)]).slice(8)).toEqual([
    4, 3, 5, 2, 7, 38, 7, 109, 7, 0, 1, 1,
  ]);
});

test("a matrix is its columns", () => {
  const run = program(`
    var m = mat4x4f(F[0], F[1], F[2], F[3]);
    let v = vec4f(1.0, 0.0, 0.0, 2.0);
    F[0] = m * v;
    F[1] = v * m;
    F[2] = transpose(m)[1];
    m[u32(v.w)][u32(v.x)] = -1.0;
    F[3] = (2.0 * mat2x4f(m[2], m[0]) + mat2x4f(1, 1, 1, 1, 0, 0, 0, 0))[0];`);
  expect(run("f", range(16))).toEqual([24, 27, 30, 33, 6, 18, 30, 42, 1, 5, 9, 13, 17, -1, 21, 23]);
});

test("structs lie in memory as WGSL lays them out", () => {
  const before = `
    struct Item { a: u32, pair: vec2u, b: u32, triple: vec3u, c: u32 }
    struct Whole { first: u32, items: array<Item> }
    var<storage, read_write> whole: Whole;`;
  const run = program(
    "whole.items[1] = Item(1u, vec2u(2u, 3u), 4u, vec3u(5u, 6u, 7u), whole.items[0].pair.y);",
    { before },
  );
  expect(run("u", range(28)).slice(16)).toEqual([1, 17, 2, 3, 4, 21, 22, 23, 5, 6, 7, 7]);
});

test("loops, branches and early returns", () => {
  const before = `
    const LIMIT = 2 * 5;
    fn first_multiple(of_this: u32, above: u32) -> u32 {
      for (var n = above + 1u; n < LIMIT; n++) { if (n % of_this == 0u) { return n; } }
      return 99u;
    }`;
  const run = program(
    `for (var n = 0u; ; n++) {
      var fresh: u32;
      fresh += 1u;
      if (n == 2u) { continue; } else if (n == 6u) { break; } else { let n = n * 10u; u[0] += n + fresh; }
    }
    u[1] = first_multiple(4u, 4u);
    u[2] = first_multiple(7u, 7u);
    if (u[1] == 8u) { return; }
    u[3] = 1u;`,
    { before },
  );
  expect(run("u", zeros(4))).toEqual([135, 8, 99, 0]);
});

test("operands are read from left to right, and && and || read only what they need", () => {
  const before = "var<private> calls: u32; fn next() -> u32 { calls++; u[0] = 50u; return calls; }";
  const run = program(
    `u[1] = u[0] + calls + next() + calls + u[0];
    u[2] = u32(calls > 1u && u[1000] > 0u) + 2u * u32(calls == 1u || next() > 0u) + 4u * calls;`,
    { before },
  );
  expect(run("u", [3, 0, 0])).toEqual([50, 55, 6]);
});

test("it runs each thread of the workgroups that it is given, and each starts with zeros", () => {
  const before = "var<private> seen: array<u32, 2 + 2>; var<private> total: u32;";
  const body =
    "seen[local] += 10u * group.x; total += local; u[3u * group.x + local] = seen[0] + seen[1] + seen[2] + total;";
  expect(program(body, { before, threads: 3 })("u", zeros(12), [1, 3])).toEqual([
    0, 0, 0, 10, 11, 12, 20, 21, 22, 0, 0, 0,
  ]);
});

test("an index may pass below zero on its way", () => {
  const run = program("u[(u[0] - 5u) + 6u] = 7u; u[(u[0] - 100000u) + 100002u] = 8u;", {
    checksIndices: false,
  });
  expect(run("u", zeros(3))).toEqual([0, 7, 8]);
});

test.each([
  "u[4u * u[0]] = 1u;",
  "u[0] = U[u[0]].x;",
  "u[0] = U[0][4u * u[0]];",
  "own[2u * u[0]] = 1u;",
])("%s traps when indices are checked", (body) => {
  const before = "var<private> own: array<u32, 2>;";
  const run = program(body, { before });
  expect(() => run("u", zeros(4))).not.toThrow();
  expect(() => run("u", [1, 0, 0, 0])).toThrow(WebAssembly.RuntimeError);
  expect(() => program(body, { before, checksIndices: false })("u", [1, 0, 0, 0])).not.toThrow();
});

test.each([
  ["workgroupBarrier();", "", "the function workgroupBarrier"],
  ["", "var<workgroup> staged: u32;", "var<workgroup>"],
  ["", "enable subgroups;", "subgroups"],
  ["f[0] = sin(f[0]);", "", "the function sin"],
  ["while (true) {}", "", "the statement while"],
  ["let p = &u[0];", "", "pointers"],
  ["var h: f16;", "", "the type f16"],
  ["f[0] = f[0] % 2.0;", "", "f32.rem"],
  ["u[0] = ;", "", "Expected"],
  ["", "var<private> large: array<vec4f, 10000>;", "private arrays of more than"],
])("%s%s is refused by name", (body, before, name) => {
  expect(() => program(body, { before })).toThrow(name);
});
