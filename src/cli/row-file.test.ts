import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ROW_FORMATS } from "../evaluate/files.ts";
import { RowFile } from "./row-file.ts";

const ROWS = [{ a: "=1" }, { a: "x\ny" }, { b: "-2", a: "new column" }, { b: "é" }];

let folder: string;
const contents = () =>
  Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]),
  );

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "chorale-test-"));
  vi.spyOn(process, "on").mockReturnThis();
});
afterEach(() => {
  rmSync(folder, { recursive: true });
  vi.restoreAllMocks();
});

test.each(["csv", "jsonl"])(
  "a %s file is sound after each row, and has its name only at the end",
  async (format) => {
    const file = new RowFile(join(folder, `out.${format}`));
    for (const [at, row] of ROWS.entries()) {
      await file.add(row);
      expect(contents()).toEqual({
        [`out.partial.${format}`]: ROW_FORMATS[format](ROWS.slice(0, at + 1)),
      });
    }
    file.finish();
    expect(contents()).toEqual({ [`out.${format}`]: ROW_FORMATS[format](ROWS) });
  },
);

test("neither an earlier try's rows nor a file that appears meanwhile is overwritten", async () => {
  writeFileSync(join(folder, "out.partial.jsonl"), "earlier");
  const file = new RowFile(join(folder, "out.jsonl"));
  await file.add({ a: 1 });
  writeFileSync(join(folder, "out.jsonl"), "another's");
  expect(() => file.finish()).toThrow(/Rename .*out.partial-2.jsonl, which has every row/);
  expect(contents()).toEqual({
    "out.partial.jsonl": "earlier",
    "out.partial-2.jsonl": '{"a":1}\n',
    "out.jsonl": "another's",
  });
});
