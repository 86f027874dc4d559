import { expect, test } from "vitest";
import { resultName, stemOf } from "./result-name.ts";

test("a name that no disk takes, or a long one, does not cost the parts after it", () => {
  const parts = ["<b>a/b", false, "x".repeat(300), "", stemOf("test.v2.csv"), stemOf("rate 0.01")];
  expect(resultName(parts, "csv")).toBe(`_b_a_b-${"x".repeat(48)}-test.v2-rate 0.01.csv`);
});
