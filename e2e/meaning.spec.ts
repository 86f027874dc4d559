/** The page says what it does not learn, and starts from documents and from the Hub's splits. */
import { expect } from "@playwright/test";
import { textBytes } from "../src/formats/folder.ts";
import { assistant, parquet, system, user } from "../src/testing/data-files.ts";
import { docx, pdf, zip } from "../src/testing/documents.ts";
import { startHubServer } from "../src/testing/hub-server.ts";
import { jsonl } from "../src/testing/memory.ts";
import TEMPLATES from "../src/testing/templates.json" with { type: "json" };
import { tinyLlama, tinyTokenizerFiles } from "../src/testing/tiny-model.ts";
import { button, test } from "./fixtures.ts";
import { holdAfter, release } from "./hold.ts";
import { plantPairs } from "./pairs.ts";
import { audit, downloaded, link } from "./runs.ts";
import { dropFiles } from "./studio-driver.ts";

test.beforeEach(({ page, site }) => page.goto(site));

const dataCard = (page) => page.getByRole("region", { name: "Data", exact: true });

test("an unused score leads to the mapper, which filters by it; a repaired template is told", async ({
  page,
}) => {
  const rows = [5, 4, 1, 5].map((score, id) => ({
    id,
    messages: [system("Be brief."), user(`Day ${id}?`), assistant("Cold.")],
    score,
    kto_tag: id < 3,
  }));
  await dropFiles(page, { "days.jsonl": jsonl(rows) });
  await dropFiles(page, {
    ...tinyLlama().files,
    ...tinyTokenizerFiles({ chat_template: TEMPLATES["refuses a system prompt"] }),
  });
  await expect(dataCard(page)).toContainText(
    /"score" \(a score, 4 rows\).*1 row with an answer that is marked as bad.*Not used: "id"/,
  );
  const repair = page.getByText("takes no system prompt, so in 3 of 3 training rows");
  await expect(repair).toBeVisible();

  await link(page, "Choose columns or filter rows").click();
  await expect(repair).toBeVisible();
  await button(page, "Filter rows").click();
  await page.getByLabel("Column", { exact: true }).selectOption("score");
  await page.getByLabel("Comparison").selectOption(">=");
  await page.getByLabel("Value").fill("4");
  await expect(page.getByText("2 of the first 4 rows are kept")).toBeVisible();
  await audit(page, "filter");
  await button(page, "Use these columns").click();
  await expect(button(page, "Filtered out 1")).toBeVisible();
  await expect(button(page, "Marked as bad 1")).toBeVisible();
  await expect(page.getByText("a score, 4 rows")).toBeHidden();

  await link(page, "Done").click();
  await page.getByText("Recipe and command line").click();
  await expect(page.locator("pre.command")).toContainText("--where 'score>=4'");
  const [chooser] = await Promise.all([
    page.waitForEvent("filechooser"),
    page.getByText("Load a recipe").click(),
  ]);
  await chooser.setFiles({
    name: "other.yml",
    mimeType: "text/yaml",
    buffer: Buffer.from("lora_r: 4\nbf16: true"),
  });
  await expect(page.locator("pre.command")).toContainText("--r 4");
  await expect(page.getByText("no effect in Chorale: bf16")).toBeVisible();
});

test("a Hub dataset with several training splits has a picker", async ({ page }) => {
  const split = (name) => [
    `data/${name}-00000-of-00001.parquet`,
    parquet({ text: [`From ${name}`] }),
  ];
  const files = Object.fromEntries(["train_sft", "train_prefs", "test_prefs"].map(split));
  const hub = await startHubServer({
    "datasets/t/votes": {
      files: { ...files, "README.md": textBytes("---\nconfigs:\n- config_name: default\n---") },
    },
  });
  try {
    await page.getByText("More ways to begin").click();
    await button(page, "From the Hub").click();
    await page.getByLabel("Dataset id").fill("t/votes");
    await page.getByText("Token and endpoint").click();
    await page.getByLabel("Hub endpoint").fill(hub.url);
    await page.getByLabel("Dataset id").press("Enter");
    await page.getByRole("combobox", { name: "Split" }).selectOption("train_prefs");
    await audit(page, "splits");
    await button(page, "Add this split").click();
    await expect(dataCard(page)).toContainText(
      /t\/votes\/default\/train_prefs · 2 examples.*not read: train_sft.*From train_prefs/,
    );
  } finally {
    await hub.close();
  }
});

test("documents are read, and their questions can be stopped, resumed, edited and used", async ({
  page,
}) => {
  const documents = {
    "a.pdf": pdf([[["Clay is soft.", 60, 100]]]),
    "b.docx": docx(["Glaze is glass."]),
    "c.html": "<nav>Home</nav><p>Kilns are hot.",
  };
  await dropFiles(page, { "handbook.zip": zip(documents) });
  await expect(dataCard(page)).toContainText(/Clay is soft.*Glaze is glass.*Kilns are hot/);
  await dropFiles(page, tinyLlama({ num_hidden_layers: 1 }).files);
  await link(page, "Make questions and answers").click();
  await holdAfter(page, 1, "piece");
  await button(page, "Write").click();
  const status = page.getByRole("status").filter({ hasText: "kept" });
  await expect(status).toContainText("1 of 3 pieces");
  await button(page, "Stop").click();
  await release(page);
  await button(page, "Resume").click();
  await expect(status).toContainText("3 of 3 pieces: 0 kept, 9 malformed and 0 duplicate");

  await plantPairs(page, [
    { question: "Is clay soft?", answer: "No." },
    { question: "Is it blue?", answer: "Yes." },
  ]);
  await page.reload();
  await page.getByRole("group", { name: "Pair 1" }).getByLabel("Answer").fill("Yes, <b>very</b>.");
  await page.getByText("Passage 1").click();
  await audit(page, "questions");
  await page.getByRole("group", { name: "Pair 2" }).getByRole("button", { name: "Remove" }).click();
  expect(JSON.parse(await downloaded(page, "Download"))).toMatchObject({
    answer: "Yes, <b>very</b>.",
    source_passage: "Clay is soft.",
    origin: "model-written, then edited",
  });
  await page.reload();
  await button(page, "Use 1 pair as the dataset").click();
  await expect(dataCard(page)).toContainText(/1 example.*Is clay soft\?.*very/);
});
