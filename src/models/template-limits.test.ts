import * as jinja from "@huggingface/jinja";
import { expect, test } from "vitest";
import { renderExample } from "../data/render.ts";
import { range } from "../numbers.ts";
import { exchange, tinyTokenizer, user } from "../testing/data-files.ts";
import { RunawayTemplateError } from "./template-limits.ts";
import { chatRenderer } from "./tokenizer-template.ts";

const render = (chat_template, messages = [user("Hi")]) =>
  chatRenderer({ chat_template }, jinja)(messages, false);
const repeated = (start, step) =>
  `{% set ns = namespace(x=${start}) %}{% for i in range(60) %}{% set ns.x = ${step} %}{% endfor %}{{ ns.x | tojson }}`;
const NESTED = "{% set r = range(9999) %}{% for a in r %}{% for b in r %}{% endfor %}{% endfor %}";

test.each([
  ["a long range", "{% for i in range(10000000000) %}{% endfor %}"],
  ["nested loops", NESTED],
  ["a macro that calls itself", "{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}"],
  [
    "a macro that branches",
    "{% macro f(n) %}{% if n %}{{ f(n - 1) }}{{ f(n - 1) }}{% endif %}{% endmacro %}{{ f(60) }}",
  ],
  ["a text that doubles", repeated("'ab'", "ns.x + ns.x")],
  ["a text that squares", repeated("'aa'", "ns.x.replace('a', ns.x)")],
  ["a list that doubles", repeated("[1]", "ns.x + ns.x")],
  ["a list that holds itself twice", repeated("[1]", "[ns.x, ns.x]")],
  ["namespaces that do", repeated("1", "namespace(a=ns.x, b=ns.x)")],
  ["a wide indent", "{{ messages | tojson(indent=100000000) }}"],
])("a template with %s is stopped, with the remedy", (_, template) => {
  expect(() => render(template)).toThrow(/template (loops|makes).*chat_format/);
});

test("it is the model's fault, and not that of one row after another", async () => {
  const tokenizer = await tinyTokenizer({ chat_template: NESTED });
  expect(() => renderExample(exchange("Hi", "Hello"), tokenizer)).toThrow(RunawayTemplateError);
});

test("a long chat has room, even if each turn looks through all the others", () => {
  const template =
    "{% set ns = namespace(out='') %}{% for m in messages %}{% for j in range(messages | length) %}" +
    "{% if messages[j].role == 'tool' %}!{% endif %}{% endfor %}" +
    "{% set ns.out = ns.out + m.content %}{% endfor %}{{ ns.out }}";
  expect(
    render(
      template,
      range(300).map(() => user("a")),
    ),
  ).toBe("a".repeat(300));
  const long = "word ".repeat(1_000_000);
  expect(render(template, [user(long)])).toHaveLength(long.length);
});

test("the globals are those of the library", () => {
  const template =
    "{{ range(3) | tojson }}{{ range(5, 0, -2) | tojson }}{{ range(2, 1) | tojson }}" +
    "{{ [true, True, false, False, none, None] | tojson(indent=2) }}{{ strftime_now('%%') }}";
  expect(render(template)).toBe(new jinja.Template(template).render());
  expect(() => render("{{ raise_exception('No.') }}")).toThrow("No.");
});
