import * as jinja from "@huggingface/jinja";
import { expect, test } from "vitest";
import { chatRenderer } from "./tokenizer-template.ts";

const written = (chat_template, value) =>
  chatRenderer({ chat_template }, jinja)([{ value }], false);

test.each([
  [true, "True"],
  [null, "None"],
  [1.5, "1.5"],
  ["it's", "it's"],
  [["it's", `"'\n`, false], `["it's", '"\\'\\n', False]`],
  [{ a: { b: null } }, "{'a': {'b': None}}"],
])("a template writes %j as Python does", (value, text) => {
  expect(written("{{ messages[0].value | string }}", value)).toBe(text);
  expect(written("{% for each in messages %}{{ each.value }}{% endfor %}", value)).toBe(text);
});

test("what is undefined is written as nothing, and tojson stays JSON", () => {
  expect(written("{{ nothing }}{{ messages[0].value | tojson }}", [true])).toBe("[true]");
});
