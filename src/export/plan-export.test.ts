import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import { joinBytes } from "../formats/dtypes.ts";
import { bytesFile, jsonBytes, memoryFolder } from "../formats/folder.ts";
import { zipStream } from "../formats/zip-stream.ts";
import { openHubFolder } from "../models/hub.ts";
import { describeModel } from "../models/model.ts";
import { runFiles } from "../runs/write-run.ts";
import { expectClose } from "../testing/close.ts";
import { startHubServer } from "../testing/hub-server.ts";
import { collect } from "../testing/memory.ts";
import { randomAdapter, tinyLlama } from "../testing/tiny-model.ts";
import { pairs, tinyPlan } from "../testing/training.ts";
import { readExportable } from "./exportable.ts";
import { checkpointFiles, floatPart } from "./merged.ts";
import { planExport, watched } from "./plan-export.ts";
import { BaseWeights } from "./weights.ts";

const plan = await tinyPlan(pairs(4), { num_hyps: 2 });
const trained = [0, 1].map((k) => randomAdapter(plan.targets, 3, k));
const text = (bytes) => new TextDecoder().decode(bytes);

async function runOf(hypotheses = trained, facts = {}) {
  const files = await runFiles(plan, { step: 1, hypotheses }, []);
  files["run.json"] = jsonBytes({ ...JSON.parse(text(files["run.json"])), ...facts });
  return readExportable(memoryFolder("run", files));
}
const exported = async (choice, run, base = plan.base) =>
  planExport(run ?? (await runOf()), choice, { base, dataset: plan.dataset });
const unzipped = async ({ files }) => unzipSync(joinBytes(await collect(zipStream(files))));

test.each([
  { format: "peft" },
  { format: "merged", precision: "nf4" },
  { format: "gguf-lora", hypothesis: 1 },
  { format: "onnx" },
  { format: "accelerate" },
])("%j has the sizes that it promised, a card and a format version", async (choice) => {
  const planned = await exported(choice);
  const files = await unzipped(planned);
  expect(Object.entries(files).map(([path, { length }]) => [path, length])).toEqual(
    planned.files.map(({ path, size }) => [path, size]),
  );
  expect(JSON.parse(text(files["export.json"]))).toMatchObject({
    format_version: 1,
    step: 1,
    ...(choice.precision && { merged_into: "original" }),
  });
  expect(text(files["README.md"])).toMatch(/4 training[\s\S]*## Use[\s\S]*\| lora_alpha \| 6 \|/);
});

test("one hypothesis lies at the top and opens as a run, without the path of its data", async () => {
  const run = await runOf(trained, {
    data_origin: { places: ["/home/private.csv"], flags: {} },
    hypothesis_names: ["A", "B"],
  });
  const files = await unzipped(await exported({ format: "peft", hypothesis: 1 }, run));
  expect(await readExportable(memoryFolder("export", files))).toMatchObject({
    hypotheses: [trained[1]],
    names: ["B"],
  });
  expect(Object.values(files).map(text).join()).not.toContain("private.csv");
});

test("a tensor is merged a part at a time, and nothing is read ahead", async () => {
  const { files, tensors } = tinyLlama({ intermediate_size: 70_000, num_hidden_layers: 1 });
  const reads = [];
  const weights = bytesFile("model.safetensors", files["model.safetensors"]);
  const counted = {
    ...weights,
    read: (start, end) => reads.push(end - start) && weights.read(start, end),
  };
  const folder = memoryFolder("wide", files);
  const base = await describeModel({
    name: "wide",
    open: async (path) => (path === weights.name ? counted : folder.open(path)),
  });
  const adapter = randomAdapter(base.modules, 3, 0);
  const name = "model.layers.0.mlp.up_proj";
  const weight = new BaseWeights(base)
    .merged(adapter, { r: 3, lora_alpha: 6 })
    .find((each) => each.name === `${name}.weight`);
  expect(reads).toEqual([]);
  const blocks = await collect(weight.blocks());
  expect(Math.max(...reads)).toBe(4 * 2 ** 20);
  const { a, b } = adapter.get(name);
  const last = Array.from(
    tensors[weight.name].slice(-32),
    (w, i) => w + 2 * [0, 1, 2].reduce((total, j) => total + b.at(j - 3) * a[32 * j + i], 0),
  );
  expectClose(blocks.at(-1).slice(-32), last, 1e-6);
});

test("a sharded checkpoint reads back", async () => {
  const weightsOf = (base) => new BaseWeights(base).merged(new Map(), plan.recipe);
  const shards = await unzipped({
    files: checkpointFiles(
      weightsOf(plan.base).map((each) => floatPart(each, "f16")),
      20_000,
    ),
  });
  expect(Object.keys(shards)).toContain("model-00003-of-00003.safetensors");
  const again = weightsOf(
    await describeModel(memoryFolder("shards", { ...plan.base.files, ...shards })),
  );
  for (const [at, weight] of weightsOf(plan.base).entries()) {
    expectClose((await collect(again[at].blocks()))[0], (await collect(weight.blocks()))[0], 1e-3);
  }
});

test("a base on the Hub is named with its commit, and a damaged download fails the export", async () => {
  const { files } = tinyLlama();
  const hub = await startHubServer({ "owner/tiny": { files } });
  const open = async () =>
    describeModel(await openHubFolder("owner/tiny", { endpoint: hub.url, chunkBytes: 4096 }));
  try {
    const base = await open();
    const folder = await unzipped(await exported({ format: "accelerate" }, undefined, base));
    expect(text(folder["train.sh"])).toContain(
      `--model=owner/tiny \\\n  --revision=${base.revision}`,
    );
    expect(folder).not.toHaveProperty("base/config.json");
    files["model.safetensors"][5000] ^= 1;
    await expect(
      unzipped(await exported({ format: "merged" }, undefined, await open())),
    ).rejects.toThrow("damaged on its way");
  } finally {
    await hub.close();
  }
});

test("an export reports its progress, and stops when it is told to", async () => {
  const controller = new AbortController();
  const seen = [];
  const onProgress = (fraction) => seen.push(fraction) && fraction > 0.3 && controller.abort();
  const files = watched(await exported({ format: "merged" }), {
    signal: controller.signal,
    onProgress,
  });
  await expect(unzipped({ files })).rejects.toMatchObject({ name: "AbortError" });
  expect(seen.filter((fraction) => fraction > 0.3)).toHaveLength(1);
});

test("what would be useless is refused, and says what to do", async () => {
  const half = await runOf([trained[0], plan.firstWeights()[1]]);
  expect((await exported({ format: "peft" }, half)).notes).toEqual([
    expect.stringContaining("No update has reached lora1"),
  ]);
  const other = await describeModel(memoryFolder("other", tinyLlama({ hidden_size: 64 }).files));
  for (const [choice, run, base, message] of [
    [{ format: "peft", hypothesis: 1 }, half, undefined, /same as the base. Train longer/],
    [{ format: "peft", hypothesis: 2 }, undefined, undefined, /Choose from: 0, 1/],
    [{ format: "gguf", precision: "nf4" }, undefined, undefined, /Choose from: f16, q8_0/],
    [{ format: "gguf" }, undefined, undefined, /cuts up text.*gguf-lora/],
    [{ format: "metrics" }, undefined, undefined, /has no metrics/],
    [{ format: "onnx" }, undefined, other, /does not fit this model/],
  ]) {
    await expect(exported(choice, run, base)).rejects.toThrow(message);
  }
  const huge = await runOf([
    new Map([...trained[0]].map(([name, { a, b }]) => [name, { a, b: b.map(() => 1e7) }])),
  ]);
  await expect(unzipped(await exported({ format: "merged" }, huge))).rejects.toThrow(
    /f16 cannot store.*bf16/,
  );
});

test("names stay text in the card, the script and the spreadsheet", async () => {
  const run = await runOf(trained, { model: "it's $(here)", data: "<b>x</b>\n# [a](b)" });
  const files = await unzipped(await exported({ format: "accelerate" }, run));
  expect(text(files["README.md"])).toContain(String.raw`on \<b\>x\</b\> \# \[a\](b).`);
  expect(text(files["train.sh"])).toContain(String.raw`--model_name='it'\''s $(here)'`);
  const metrics = [{ step: 1, loss: 2, "=SUM(A1)": 1, note: "=1", hyp_won_loss: [null, 3] }];
  const { "metrics.csv": csv } = await unzipped(
    await exported({ format: "metrics" }, { ...run, metrics }),
  );
  expect(text(csv)).toBe("step,hyp_won_loss/lora1,loss\n1,3,2\n");
});
