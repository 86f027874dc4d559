import { expect, test } from "vitest";
import { decodingFromText } from "./settings.ts";

test("decoding is greedy until a setting asks for samples", () => {
  expect(decodingFromText({ top_k: "", stop: ["a\\nb", ""] })).toMatchObject({
    temperature: 0,
    stop: ["a\nb"],
  });
  expect(decodingFromText({ top_p: "0.9" }).temperature).toBe(1);
  expect(decodingFromText({ num_return_sequences: "2" }).temperature).toBe(1);
  expect(decodingFromText({ num_return_sequences: "2", num_beams: "2" }).temperature).toBe(0);
});

test.each([
  [{ top_p: "-0.1" }, "top_p cannot be -0.1"],
  [{ max_new_tokens: "many" }, 'max_new_tokens cannot be "many"'],
  [{ num_beams: "3", num_beam_groups: "2" }, "Make num_beams a multiple"],
  [{ num_beams: "2", temperature: "1" }, "Beam search does not sample"],
  [{ num_beams: "2", num_return_sequences: "3" }, "Raise num_beams"],
])("%o is refused", (typed, message) => {
  expect(() => decodingFromText(typed)).toThrow(message);
});
