/** The WebAssembly operations that the compiler uses, under their names in the specification. */

export type Register = "i32" | "f32" | "v128";

export interface Opcode {
  /** A prefix or none, and then the operation's number. */
  prefix?: number;
  code: number;
  result?: Register;
}

const [MISC, SIMD] = [0xfc, 0xfd];

/** Each row has operations with consecutive numbers. A dot skips one. */
const ROWS: [result: Register | undefined, prefix: number | undefined, first: number, string][] = [
  ["i32", undefined, 0x28, "i32.load"],
  ["f32", undefined, 0x2a, "f32.load"],
  [undefined, undefined, 0x36, "i32.store . f32.store"],
  ["i32", undefined, 0x45, "i32.eqz eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u"],
  ["i32", undefined, 0x5b, "f32.eq ne lt gt le ge"],
  [
    "i32",
    undefined,
    0x68,
    "i32.ctz . add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u",
  ],
  ["f32", undefined, 0x8b, "f32.abs neg . . . nearest sqrt add sub mul div min max"],
  ["f32", undefined, 0xb2, "f32.convert_i32_s convert_i32_u"],
  ["i32", undefined, 0xbc, "i32.reinterpret_f32"],
  ["f32", undefined, 0xbe, "f32.reinterpret_i32"],
  ["i32", MISC, 0x00, "i32.trunc_sat_f32_s trunc_sat_f32_u"],
  [undefined, MISC, 0x0b, "memory.fill"],
  ["v128", SIMD, 0x00, "v128.load"],
  ["v128", SIMD, 0x09, "v128.load32_splat load64_splat"],
  [undefined, SIMD, 0x0b, "v128.store"],
  ["v128", SIMD, 0x0d, "i8x16.shuffle swizzle . . i32x4.splat . f32x4.splat"],
  ["i32", SIMD, 0x1b, "i32x4.extract_lane"],
  ["v128", SIMD, 0x1c, "i32x4.replace_lane . . . f32x4.replace_lane"],
  ["f32", SIMD, 0x1f, "f32x4.extract_lane"],
  ["v128", SIMD, 0x37, "i32x4.eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u"],
  ["v128", SIMD, 0x41, "f32x4.eq ne lt gt le ge"],
  ["v128", SIMD, 0x4d, "v128.not and . or xor bitselect"],
  ["v128", SIMD, 0x6a, "f32x4.nearest"],
  ["i32", SIMD, 0xa4, "i32x4.bitmask"],
  ["v128", SIMD, 0xab, "i32x4.shl shr_s shr_u add . . sub . . . mul min_s min_u max_s max_u"],
  ["v128", SIMD, 0xe0, "f32x4.abs neg . sqrt add sub mul div . . pmin pmax"],
  ["v128", SIMD, 0xf8, "i32x4.trunc_sat_f32x4_s trunc_sat_f32x4_u"],
  ["v128", SIMD, 0xfa, "f32x4.convert_i32x4_s convert_i32x4_u"],
  ["v128", SIMD, 0x100, "i8x16.relaxed_swizzle . . . . f32x4.relaxed_madd"],
];

/** A name without a shape takes that of its row's first. */
export const OPCODES: ReadonlyMap<string, Opcode> = new Map([
  ["unreachable", { code: 0x00 }],
  ["select", { code: 0x1b }],
  ...ROWS.flatMap(([result, prefix, first, names]) =>
    names.split(" ").flatMap((name, at): [string, Opcode][] => {
      const whole = name.includes(".") ? name : `${names.split(".")[0]}.${name}`;
      return name === "." ? [] : [[whole, { prefix, code: first + at, result }]];
    }),
  ),
]);
