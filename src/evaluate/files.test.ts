import Papa from "papaparse";
import { expect, test } from "vitest";
import { csvOf, REPORT_FORMATS, withWinner } from "./files.ts";

const cellsOf = (csv) => Papa.parse(csv, { skipEmptyLines: true }).data;

test("no text becomes a formula in a spreadsheet, and numbers stay numbers", () => {
  const rows = ["=1+1", " @a", "-2\nlines", 'a,"b"', -2, [1]].map((cell) => ({ "=head": cell }));
  expect(cellsOf(csvOf(rows)).flat()).toEqual([
    "'=head",
    "'=1+1",
    "' @a",
    "'-2\nlines",
    'a,"b"',
    "-2",
    "[1]",
  ]);
});

test("text that is a number is left alone, unless a formula follows it", () => {
  const numbers = ["-12.50", "+1", "-1.234,5", "-3e-7", "-5%", "-.5", "+", "-"];
  const formulas = ["-1+A1", "+1\n=A1", "-e1", "-1e1(2)", "=1", "\t-1", "--1", "＝1"];
  const cells = cellsOf(csvOf([...numbers, ...formulas].map((cell) => ({ "-1": cell })))).flat();
  expect(cells).toEqual(["-1", ...numbers, ...formulas.map((text) => `'${text}`)]);
});

test("a report's oracle scores do not stand in the columns of its corpus scores", () => {
  const report = { scores: { base: { bleu: 7 } }, sets: [{ name: "beam", oracle: { bleu: 12 } }] };
  expect(cellsOf(REPORT_FORMATS.csv(report))).toEqual([
    ["name", "bleu", "oracle_bleu"],
    ["base", "7", ""],
    ["set: beam", "", "12"],
  ]);
});

test("a row keeps its own columns beside its winner, and a tie has none", () => {
  const row = { fields: { winner: "Leeds" } };
  expect(withWinner({ row, tokens: 2, nll: [4, 1] }, ["", "Curt"])).toEqual({
    winner: "Leeds",
    _winner: 1,
    winner_name: "Curt",
    loss_0: 2,
    loss_1: 0.5,
  });
  expect(withWinner({ row, tokens: 2, nll: [1, 1] })._winner).toBeNull();
});

test("the plot puts the more diverse set to the right, the better above, and names as text", () => {
  const svg = REPORT_FORMATS.svg({
    sets: [
      { name: "<script>", mbleu4: 10, oracle: { bleu: 40 } },
      { name: "beam", mbleu4: 80, oracle: { bleu: 30 } },
    ],
  });
  const [ours, , beam] = [...svg.matchAll(/translate\((\S+) (\S+)\)/g)].map((mark) =>
    mark.slice(1).map(Number),
  );
  expect(ours[0]).toBeGreaterThan(beam[0]);
  expect(ours[1]).toBeLessThan(beam[1]);
  expect(svg).toContain("&#60;script&#62;");
});
