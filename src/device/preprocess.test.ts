import { expect, test } from "vitest";
import { preprocess } from "./preprocess.ts";

const expand = (main, defines = {}) => preprocess("main", defines, { main, part: "part {{N}}" });

test("loops and conditions nest", () => {
  const source = "#for i in N\n#if i == 1\none\n#else\n#for j in 2\n{{i}}{{j}}\n#end\n#end\n#end";
  expect(expand(source, { N: 3 }).split("\n")).toEqual(["00", "01", "one", "20", "21"]);
});

test("an include can set defines of its own", () => {
  expect(expand("#include part N={{M}}\n#include part", { N: 1, M: 2 })).toBe("part 2\npart 1");
});

test.each([
  ["{{MISSING}}", /needs a value for MISSING/],
  ["#if !N\nx", /no #end/],
  ["#include other", /no shader named other/],
])("%j is refused", (source, message) => {
  expect(() => expand(source, { N: 1 })).toThrow(message);
});
