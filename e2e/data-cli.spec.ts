/** The built CLI on datasets. These need no browser. */
import { spawn } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "@playwright/test";
import { exchange, parquet } from "../src/testing/data-files.ts";
import { type HubServer, startHubServer } from "../src/testing/hub-server.ts";
import { jsonl } from "../src/testing/memory.ts";
import { choraleProcess, runChorale, writeTinyModel } from "./cli.ts";

let hub: HubServer;
test.beforeAll(async () => {
  const files = { "train.parquet": parquet({ text: ["one"], label: ["odd"] }) };
  hub = await startHubServer({ "datasets/tests/words": { files, token: "hf_granted" } });
});
test.afterAll(() => hub.close());

const chorale = (...args) => runChorale(args, { HF_ENDPOINT: hub.url, HF_TOKEN: "hf_granted" });

test.beforeEach(() => {
  const folder = test.info().outputPath("menu");
  mkdirSync(folder);
  writeFileSync(
    `${folder}/train.csv`,
    "dish;blurb\nsoup;It is hot.\nsoup;It is hot.\npie;\nstew;It is thick and it is brown and hot.\n",
  );
  writeFileSync(`${folder}/valid.csv`, "dish;blurb\ntea;Hot.\n");
});

const MAPPING = ["--prompt", "Sell:\\n{dish}", "--completion", "blurb"];

test("inspect reports the facts, lists each kind, and prints the examples", async () => {
  const { lines, stderr } = await chorale(
    "inspect",
    "menu",
    "--model",
    "starter",
    "--max_length",
    "14",
  );
  expect(lines).toMatchObject([
    {
      rows: 5,
      examples: 4,
      prompts: 3,
      empty: 1,
      duplicate: 1,
      truncated: 1,
      training: 3,
      held_out: 1,
    },
  ]);
  expect(lines[0].problems).toContainEqual({
    kind: "empty",
    file: "train.csv",
    line: 4,
    cause: '"blurb" is empty',
  });
  expect(lines[0].tokens.suggested_max_length).toBeGreaterThanOrEqual(lines[0].tokens.longest);
  expect(stderr).toContain("guessed: dish → blurb");
  expect((await chorale("inspect", "menu", "--list", "duplicate")).lines).toMatchObject([
    { line: 3 },
  ]);
  expect(
    (await chorale("inspect", "menu", "--rows", "--drop_duplicates", ...MAPPING)).lines,
  ).toEqual([
    exchange("Sell:\nsoup", "It is hot."),
    exchange("Sell:\nstew", "It is thick and it is brown and hot."),
    exchange("Sell:\ntea", "Hot."),
  ]);
});

test("a Hub id is fetched, and a mistyped path is not", async () => {
  expect((await chorale("inspect", "tests/words", "--rows")).lines).toEqual([
    { text: "one", label: "odd" },
  ]);
  const asked = hub.requests.length;
  const failure = await chorale("inspect", "data/train.jsonl");
  expect(failure).toMatchObject({
    code: 1,
    lines: [],
    stderr: expect.stringMatching(/^Error: There is no file at .*\n$/),
  });
  expect(hub.requests).toHaveLength(asked);
});

test("train and eval take a folder and the mapper's flags", async () => {
  writeTinyModel();
  const data = ["--model", "tiny", "--data", "menu", ...MAPPING];
  const trained = await chorale(
    "train",
    ...data,
    "--out",
    "run",
    "--num_hyps",
    "1",
    "--max_steps",
    "1",
  );
  expect(trained.stderr).toContain("Training on 3 examples (1 held out)");
  const { lines } = await chorale("eval", ...data, "--adapters", "run", "--per_example");
  expect(lines).toHaveLength(4);
  expect(lines[2].tokens).toBeGreaterThan(lines[1].tokens);
  // The last line is the validation file's, which the run scored too.
  const metrics = readFileSync(test.info().outputPath("run/metrics.jsonl"), "utf8")
    .trim()
    .split("\n");
  expect(lines[3].nll[0] / lines[3].tokens).toBeCloseTo(JSON.parse(metrics.at(-1)).eval_loss, 3);
});

test("inspect names what is not used, filters rows, and counts only those that the model can use", async () => {
  const rows = ["Hot.", "Cold.", "It says <|end|>."].map((answer, id) => ({
    id,
    question: `Day ${id}?`,
    answer,
    stars: id + 1,
  }));
  writeFileSync(test.info().outputPath("days.jsonl"), jsonl(rows));
  const { stderr } = await chorale("inspect", "days.jsonl");
  expect(stderr).toMatch(
    /^Warning: Not used.*"stars" \(a score, 3 rows\).*--where.*\nNot used: "id"\.\n$/,
  );
  const { lines } = await chorale(
    "inspect",
    "days.jsonl",
    "--where",
    "stars>1",
    "--model",
    "starter",
  );
  expect(lines).toMatchObject([{ examples: 1, prompts: 1, broken: 1, filtered: 1 }]);
  expect(lines[0].training + lines[0].held_out).toBe(1);
});

test("questions stops where it is told to, and resumes only on the same documents", async () => {
  writeTinyModel();
  writeFileSync(test.info().outputPath("notes.txt"), "Clay is soft.<|endoftext|>Kilns are hot.");
  const write = (...more) =>
    runChorale([
      "questions",
      "notes.txt",
      "--model",
      "tiny",
      "--out",
      "pairs.jsonl",
      "--pairs",
      "1",
      ...more,
    ]);
  expect((await write("--max_pieces", "1")).lines).toMatchObject([
    { pieces: 1, total_pieces: 2, malformed: 1 },
  ]);
  expect((await write()).stderr).toContain("never overwritten. Add --resume");
  expect((await write("--resume", "--where", "text=Clay is soft.")).stderr).toContain(
    "begun from other documents",
  );
  const { lines, stderr } = await write("--resume");
  expect(lines).toMatchObject([{ pieces: 2, kept: 0, malformed: 2 }]);
  expect(stderr).toContain("wrote no usable pair");
  expect((await write("--resume")).stderr).toContain("nothing to resume");
});

test("inspect prints nested numbers as they were written", async () => {
  const row = '{"prompt":"Q","completion":{"id":9007199254740993123,"price":2.50}}';
  writeFileSync(test.info().outputPath("orders.jsonl"), row);
  expect((await chorale("inspect", "orders.jsonl", "--rows")).lines).toEqual([
    { prompt: "Q", completion: '{"id":9007199254740993123,"price":2.50}' },
  ]);
});

test("a Hub that stalls is named while the command waits", async () => {
  const stalled = await startHubServer({});
  stalled.intercept = () => true;
  const { args, options } = choraleProcess(["inspect", "tests/words"], {
    HF_ENDPOINT: stalled.url,
  });
  const command = spawn(process.execPath, args, options);
  try {
    let said = "";
    command.stderr.on("data", (text) => {
      said += text;
    });
    await expect.poll(() => said).toContain("has sent nothing for 5 s");
  } finally {
    command.kill();
    await stalled.close();
  }
});
