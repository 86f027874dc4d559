/** What a person wrote is never lost without a question or an undo. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { expect } from "@playwright/test";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { runChorale, writeTinyModel } from "./cli.ts";
import { button, test } from "./fixtures.ts";
import { holdAfter, release } from "./hold.ts";
import { plantPairs } from "./pairs.ts";
import { audit, downloaded, link } from "./runs.ts";
import { dropFiles } from "./studio-driver.ts";

const pair = (tab, number) => tab.getByRole("group", { name: `Pair ${number}` });
const answer = (tab, number) => pair(tab, number).getByLabel("Answer");
const answersIn = async (tab, name) =>
  String(await downloaded(tab, name))
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).answer);

test("pairs outlast a double click, a second tab, a reload and another reading", async ({
  page,
  site,
  context,
}) => {
  const model = tinyLlama({ num_hidden_layers: 1 }).files;
  await page.goto(site);
  await dropFiles(page, { "a.txt": "Clay is soft. ".repeat(12), "b.txt": "Kilns are hot." });
  await link(page, "Make questions and answers").click();
  await dropFiles(page, model);
  const other = await context.newPage();
  await other.goto(`${site}#/questions`);

  await test.step("one tab writes at a time, and the other follows", async () => {
    await button(page, "Write").waitFor();
    await holdAfter(page, 1, "piece");
    await button(page, "Write").click();
    await expect(other.getByText("1 of 2 pieces")).toBeVisible();
    await dropFiles(other, model);
    await button(other, "Resume").click();
    await expect(other.getByRole("alert")).toContainText("in another tab");
    await release(page);
    await expect(other.getByText("2 of 2 pieces")).toBeVisible();
  });

  await plantPairs(
    page,
    ["A", "B", "C"].map((answer) => ({ question: `${answer}?`, answer })),
  );
  await other.reload();
  // A reload would take away the files that are to be read again.
  await link(page, "Back").click();
  await link(page, "Make questions and answers").click();

  await test.step("both tabs edit", async () => {
    await answer(page, 1).fill("");
    await answer(other, 2).fill("");
    await Promise.all([
      answer(page, 1).pressSequentially("From here."),
      answer(other, 2).pressSequentially("From there."),
    ]);
    await expect(answer(other, 1)).toHaveValue("From here.");
    await expect(answer(page, 2)).toHaveValue("From there.");
  });

  await test.step("Remove takes one pair, and can be undone later", async () => {
    await button(pair(page, 1), "Remove").dblclick();
    expect(await answersIn(page, "Download")).toEqual(["From there.", "C"]);
    await audit(page, "removed-pair");
    await expect(answer(other, 1)).toBeDisabled();
    await other.reload();
    await button(pair(other, 1), "Undo").click();
    await expect(answer(page, 1)).toBeEnabled();
  });

  await test.step("the documents are read again", async () => {
    await page.goto(`${site}#/data`);
    await page.getByText("Encoding and size of pieces").click();
    await page.getByLabel("Characters").fill("100");
    await page.getByLabel("Overlap").fill("0");
    await button(page, "Read again").click();
    await expect(page.getByText("text · 2 pieces")).toBeVisible();
    await expect(page.getByText("Reading…")).toBeHidden();
    await answer(other, 3).fill("Too late.");
    await expect(other.getByRole("alert")).toContainText("That change was not saved");
    expect(await answersIn(other, "Download")).toContain("Too late.");
    await page.goto(`${site}#/questions`);
    await page.reload();
    expect(await answersIn(page, "Download them")).toEqual(["From here.", "From there.", "C"]);
    await audit(page, "earlier-pairs");
  });

  await page.goto(`${site}#/datasets`);
  const asked = page
    .waitForEvent("dialog")
    .then((dialog) => dialog.dismiss().then(() => dialog.message()));
  await button(page, "Delete").click();
  expect(await asked).toContain("questions and answers that were written from it are deleted too");
});

test("chorale questions leaves alone a file that another process writes, and a stranger's", async () => {
  const path = (name) => test.info().outputPath(name);
  writeTinyModel();
  writeFileSync(path("notes.txt"), "Clay is soft.");
  const write = (out) => runChorale(["questions", "notes.txt", "--model", "tiny", "--out", out]);
  writeFileSync(path("a.jsonl.lock"), `${process.pid} ${hostname()}`);
  expect((await write("a.jsonl")).stderr).toContain(`Process ${process.pid} is writing a.jsonl`);
  writeFileSync(path("b.jsonl.progress"), "mine");
  expect((await write("b.jsonl")).stderr).toContain("was not written by this command");
  expect(readFileSync(path("b.jsonl.progress"), "utf8")).toBe("mine");
  expect(["a.jsonl", "b.jsonl", "b.jsonl.lock"].map(path).filter(existsSync)).toEqual([]);
});
