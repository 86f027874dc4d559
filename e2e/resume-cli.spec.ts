/** The built CLI, killed and starved of disk. These need no browser. */
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { expect, test } from "@playwright/test";
import { startHubServer } from "../src/testing/hub-server.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { choraleProcess, runChorale, writeTinyModel } from "./cli.ts";
import { chats } from "./fixtures.ts";

const RECIPE = {
  num_hyps: 2,
  r: 2,
  target_modules: ["down_proj"],
  per_device_train_batch_size: 1,
  lora_dropout: 0.1,
  eval_fraction: 0,
  max_steps: 20,
  save_steps: 4,
};
const train = (out, ...more) => [
  "train",
  "--model",
  "tiny",
  "--data",
  "days.jsonl",
  "--recipe",
  "recipe.json",
  "--out",
  out,
  ...more,
];
const path = (name) => test.info().outputPath(name);
const outcomeOf = (out) =>
  ["lora0/adapter_model.safetensors", "lora1/adapter_model.safetensors", "metrics.jsonl"].map(
    (name) => readFileSync(path(`${out}/${name}`), "latin1"),
  );

test("after a kill and a full disk, --resume ends with the same bits", async () => {
  writeTinyModel();
  writeFileSync(path("days.jsonl"), chats(7).join("\n"));
  writeFileSync(path("recipe.json"), JSON.stringify(RECIPE));
  expect((await runChorale(train("whole"))).lines).toMatchObject([{ step: 20 }]);

  const { args, options } = choraleProcess(train("cut"));
  const killed = spawn(process.execPath, args, options);
  await new Promise((resolve) =>
    killed.stderr.on(
      "data",
      (text) => /step (9|1\d)\//.test(text) && resolve(killed.kill("SIGSTOP")),
    ),
  );
  expect((await runChorale(train("cut", "--resume"))).stderr).toContain(
    `Process ${killed.pid} is training in cut`,
  );
  killed.kill("SIGKILL");
  await once(killed, "exit");

  expect((await runChorale(train("cut"))).stderr).toContain("Add --resume");
  const changed = await runChorale(train("cut", "--resume", "--seed", "1"));
  expect(changed.code).toBe(1);
  expect(changed.stderr).toMatch(/seed was 42 and is now 1.*--adapters cut/);

  // The optimizer's file cannot be written from now on.
  const full = `import fs from "node:fs/promises"; import { syncBuiltinESMExports } from "node:module";
    const { writeFile } = fs;
    fs.writeFile = (to, ...rest) => to.includes("optimizer")
      ? Promise.reject(Object.assign(new Error("full"), { code: "ENOSPC" }))
      : writeFile(to, ...rest);
    syncBuiltinESMExports();`;
  const starved = await runChorale(train("cut", "--resume"), {
    NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(full)}`,
  });
  expect(starved.stderr).toMatch(
    /Training goes on.*step 20\/20.*Error: There is no room.*--resume/s,
  );

  // What a failed save wrote would take the room that the next one needs.
  expect(existsSync(path("cut/checkpoints/20"))).toBe(false);

  const resumed = await runChorale(train("cut", "--resume"));
  expect(resumed.stderr).toMatch(/Resuming from step (8|12|16)\./);
  expect(outcomeOf("cut")).toEqual(outcomeOf("whole"));
});

test("a run keeps its Hub commit, its base's settings and its held-out rows in every command", async () => {
  const repository = { files: tinyLlama({ num_hidden_layers: 1 }).files };
  const hub = await startHubServer({ "tests/tiny": repository });
  const chorale = (...args) => runChorale(args, { HF_ENDPOINT: hub.url });
  const given = ["--model", "tests/tiny", "--data", "days.jsonl"];
  const own = { quantization: "none", chat_format: "plain" };
  writeFileSync(path("days.jsonl"), chats(7).join("\n"));
  writeFileSync(
    path("recipe.json"),
    JSON.stringify({ ...RECIPE, ...own, max_steps: 2, eval_fraction: 0.2 }),
  );
  expect((await chorale("train", ...given, "--recipe", "recipe.json", "--out", "first")).code).toBe(
    0,
  );

  // No command could use the model as it is now.
  repository.earlier = [repository.files];
  repository.files = { ...repository.files, "config.json": Buffer.from("{}") };
  expect((await chorale("eval", ...given)).stderr).toContain("model_type is missing");
  expect((await chorale("eval", ...given, "--adapters", "first")).lines).toMatchObject([
    { examples: 7 },
  ]);
  await chorale(
    "train",
    ...given,
    "--adapters",
    "first/lora1",
    "--max_steps",
    "1",
    "--out",
    "second",
  );
  expect(JSON.parse(readFileSync(path("second/recipe.json"), "utf8"))).toMatchObject(own);

  writeFileSync(path("days.jsonl"), chats(7).toReversed().join("\n"));
  const measured = await chorale(
    "export",
    "first",
    "--model",
    "tests/tiny",
    "--format",
    "merged",
    "--measure",
    "--out",
    "merged",
  );
  expect(measured.stderr).toMatch(/Error: days.jsonl has changed since the run/);
  await hub.close();
});

test("--resume leaves another trainer's folder as it is", async () => {
  writeTinyModel();
  writeFileSync(path("days.jsonl"), chats(7).join("\n"));
  writeFileSync(path("recipe.json"), JSON.stringify(RECIPE));
  mkdirSync(path("theirs/checkpoints/1"), { recursive: true });
  const names = ["theirs/checkpoints/1/model.pt", "theirs/metrics.jsonl"];
  for (const name of names) writeFileSync(path(name), name);
  expect((await runChorale(train("theirs"))).stderr).not.toContain("--resume");
  expect((await runChorale(train("theirs", "--resume"))).stderr).toContain("Nothing was changed");
  expect(names.map((name) => readFileSync(path(name), "utf8"))).toEqual(names);
});

test("a run finds its base from another folder, and refuses one that has been replaced", async () => {
  writeTinyModel();
  writeFileSync(path("days.jsonl"), chats(7).join("\n"));
  writeFileSync(path("recipe.json"), JSON.stringify({ ...RECIPE, max_steps: 2 }));
  await runChorale(train("run"));
  const exporting = (format, out) => [
    "export",
    path("run"),
    "--format",
    format,
    "--out",
    path(out),
  ];
  const { args, options } = choraleProcess(exporting("merged", "merged"));
  expect(spawnSync(process.execPath, args, { ...options, cwd: path("run") }).status).toBe(0);
  await runChorale(exporting("peft", "shared"));
  expect(readFileSync(path("shared/run.json"), "utf8")).not.toContain(path("tiny"));

  renameSync(path("tiny"), path("moved"));
  writeTinyModel();
  const weights = readFileSync(path("tiny/model.safetensors"));
  writeFileSync(path("tiny/model.safetensors"), weights.fill(0, weights.length >> 1));
  const evaluating = (model) => [
    "eval",
    "--model",
    model,
    "--adapters",
    "run",
    "--data",
    "days.jsonl",
  ];
  for (const command of [exporting("merged", "wrong"), evaluating("tiny")])
    expect((await runChorale(command)).stderr).toMatch(/Error: tiny is not the model that/);
  expect(await runChorale(evaluating("moved"))).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining("trained on tiny"),
  });
});
