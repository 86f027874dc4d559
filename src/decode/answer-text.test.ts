import { expect, test } from "vitest";
import { beforeStop, settledPart, textAfter } from "./answer-text.ts";

test("an answer keeps the first space that a SentencePiece decoder would strip", () => {
  const decode = (ids) =>
    ids
      .map((id) => [" Colour:", " green"][id])
      .join("")
      .trimStart();
  expect(textAfter({ decode }, [0], [1])).toBe(" green");
});

test("the earliest stop string ends the text", () => {
  expect(beforeStop("one; two. three", [".", ";"])).toBe("one");
});

test("half a character and the start of a stop string are held back", () => {
  expect(settledPart("cr\ufffd", [])).toBe("cr");
  expect(settledPart("Yes.\nUs", ["\nUser:"])).toBe("Yes.");
  expect(settledPart("Yes.\nUsu", ["\nUser:"])).toBe("Yes.\nUsu");
});
