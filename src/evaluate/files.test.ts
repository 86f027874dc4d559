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
