import { expect, test, vi } from "vitest";
import { jsonBytes, textBytes } from "../formats/folder.ts";
import { Checkpoints } from "../runs/checkpoints.ts";
import { memoryStorage } from "../storage/memory.ts";
import { OverflowStorage } from "../storage/overflow.ts";
import { guardDevice, later } from "../testing/device.ts";
import { atStep, SHORT, savingAt, trainIn } from "../testing/runs.ts";
import { tinyLlama } from "../testing/tiny-model.ts";
import { pairs } from "../testing/training.ts";

guardDevice();

let short = null;
async function unbroken() {
  short ??= await trainIn(memoryStorage(), SHORT);
  return short.last;
}

test.each([
  {
    num_hyps: 3,
    wta_training_mode: "annealed-wta",
    wta_params_schedule_mode: "epoch_number",
    logging_steps: 3,
  },
  {
    num_hyps: 1,
    r: 128,
    optim: "paged_adamw_8bit",
    lr_scheduler_type: "cosine",
    warmup_steps: 2,
    learning_rate: 0.001,
  },
  { num_hyps: 3, use_dora: true, optim: "adamw_8bit", gradient_checkpointing: true },
  {
    wta_training_mode: "relaxed-wta",
    wta_sample_losers: true,
    gradient_accumulation_steps: 2,
    per_device_train_batch_size: 1,
  },
])("with %j, a run that is cut again and again ends with the same bits", async (own) => {
  const settings = {
    ...own,
    num_train_epochs: 2,
    lora_dropout: 0.2,
    eval_fraction: 0.2,
    eval_steps: 3,
  };
  const whole = (await trainIn(memoryStorage(), settings)).last;

  const storage = memoryStorage();
  const moments = [
    atStep(2),
    (event, { trainer }) => event.fraction === 0.5 && trainer.progress.step === 3,
    (event) => event.line?.eval_loss !== undefined,
    atStep(4),
    atStep(5),
    atStep(8),
  ];
  const starts = [];
  for (const moment of moments) {
    const cut = savingAt(moment);
    starts.push((await trainIn(storage, settings, { cut })).from);
  }
  expect(starts).toEqual([0, 2, 3, 3, 4, 5]);
  expect((await trainIn(storage, settings)).last).toEqual(whole);
  expect(whole.progress).toMatchObject({ step: 8, epoch: 1 });
});

test("steps past the last save are taken again, and the history has each once", async () => {
  const storage = memoryStorage();
  await trainIn(storage, SHORT, { cut: atStep(5) });
  const { from, last } = await trainIn(storage, SHORT);
  expect(from).toBe(4);
  expect(last.metrics.map(({ step }) => step)).toEqual([1, 2, 3, 4, 5, 6]);
  expect(last).toEqual(await unbroken());
});

test.each(["checkpoints/4/optimizer.safetensors", "history/2", "checkpoints/4/checkpoint.json"])(
  "a save that dies before %s is passed over, and that is said",
  async (fatal) => {
    const storage = memoryStorage();
    // A process that has died cleans nothing up either.
    let isDead = false;
    const closed = () => Promise.reject(new Error("closed"));
    function set(key, value) {
      isDead ||= key === fatal;
      return isDead ? closed() : storage.set(key, value);
    }
    const remove = (key) => (isDead ? closed() : storage.remove(key));
    await expect(trainIn({ ...storage, set, remove }, SHORT)).rejects.toThrow("closed");
    const { messages, last } = await trainIn(storage, SHORT);
    expect(messages).toEqual([
      "The checkpoint of step 4 is not whole, so the run goes on from step 2.",
    ]);
    expect(last).toEqual(await unbroken());
  },
);

test("a flipped bit is noticed, and a newer format is refused untouched", async () => {
  const storage = memoryStorage();
  await trainIn(storage, SHORT, { cut: atStep(5) });
  const weights = storage.entries.get("checkpoints/4/lora1/adapter_model.safetensors");
  weights[weights.length - 2] ^= 1;
  const { from, last } = await trainIn(storage, SHORT);
  expect([from, last]).toEqual([2, await unbroken()]);

  storage.entries.set("checkpoints/6/checkpoint.json", jsonBytes({ format_version: 99 }));
  const before = new Map(storage.entries);
  await expect(trainIn(storage, SHORT)).rejects.toThrow(/format version 99.*nothing was changed/);
  expect(storage.entries).toEqual(before);
});

test.each([
  ["garbled", (entries) => entries.set("history/0", textBytes("{{{\n}}}\n"))],
  ["missing", (entries) => entries.delete("history/0")],
])("a part of the metrics that is %s costs only its own lines", async (_, damage) => {
  const storage = memoryStorage();
  await trainIn(storage, SHORT, { cut: atStep(5) });
  damage(storage.entries);
  const { from, last, messages } = await trainIn(storage, SHORT);
  expect(from).toBe(4);
  expect(messages).toEqual([
    expect.stringMatching(/^2 lines of the run's metrics could not be read/),
  ]);
  const whole = await unbroken();
  expect(last.resumable).toEqual(whole.resumable);
  expect(last.metrics).toEqual(whole.metrics.slice(2));

  storage.entries.set("metrics.jsonl", whole.files["metrics.jsonl"]);
  expect((await new Checkpoints(storage).open(4)).metrics).toEqual(whole.metrics.slice(0, 4));
});

test("a damaged checkpoint is left as it is, and takes no sound one's place", async () => {
  const storage = memoryStorage();
  await trainIn(storage, SHORT, { cut: atStep(5) });
  storage.entries.set("checkpoints/4/recipe.json", textBytes("{"));
  const damaged = () => [...storage.entries].filter(([key]) => key.startsWith("checkpoints/4/"));
  const before = damaged();
  const { from, checkpoints } = await trainIn(storage, {
    ...SHORT,
    save_steps: 3,
    save_total_limit: 2,
  });
  expect(from).toBe(2);
  expect(await checkpoints.steps()).toEqual([3, 4, 6]);
  expect(damaged()).toEqual(before);
});

// Each prompt has an answer of its own, so what is learned soon harms the held-out ones.
const UNRELATED = [..."abcdefghij"].map((letter) => ({ text: letter.repeat(9) }));
const OVERFITTING = {
  eval_fraction: 0.2,
  eval_steps: 2,
  save_steps: 2,
  max_steps: 14,
  learning_rate: 0.05,
};

test("the best is kept beside the latest, and each says which step it holds", async () => {
  const { checkpoints, last } = await trainIn(memoryStorage(), OVERFITTING, { rows: UNRELATED });
  const losses = last.metrics.filter((line) => line.eval_loss && line.step > 0);
  const { step: best } = losses.reduce((a, b) => (b.eval_loss < a.eval_loss ? b : a));
  expect(best).toBeLessThan(12);
  expect(await checkpoints.steps()).toEqual([best, 12, 14]);
  const { files } = await checkpoints.open(best);
  expect(JSON.parse(Buffer.from(files["run.json"]))).toMatchObject({ step: best, total_steps: 14 });
});

test("a run stops early, stays stopped, and goes on when it is told to", async () => {
  const storage = memoryStorage();
  const again = async (change) =>
    (await trainIn(storage, { ...OVERFITTING, ...change }, { rows: UNRELATED })).last.progress;
  const stopped = await again({ early_stopping_patience: 2 });
  expect(stopped.step).toBe(stopped.best.step + 4);
  expect(stopped.step).toBeLessThan(14);
  expect(await again({ early_stopping_patience: 2 })).toEqual(stopped);
  expect((await again({ max_steps: 16, early_stopping_patience: 0 })).step).toBe(16);
});

test("a run is resumed only with what it had, and each difference is named", async () => {
  const storage = memoryStorage();
  await trainIn(storage, SHORT, { cut: atStep(3) });
  const before = new Map(storage.entries);
  const rows = pairs(10).with(7, { prompt: "Q7:", completion: "yet" });
  const { files } = tinyLlama();
  files["model.safetensors"].fill(0, -20_000);
  for (const [change, options, cause] of [
    [{ per_device_train_batch_size: 3 }, {}, "per_device_train_batch_size was 2 and is now 3"],
    [{}, { rows }, "the data is different"],
    [{}, { files }, "the model's files are different"],
  ]) {
    await expect(trainIn(storage, { ...SHORT, ...change }, options)).rejects.toThrow(
      `because ${cause}. Go back to what it had, or start a new run from its weights.`,
    );
  }
  expect(storage.entries).toEqual(before);
});

test("saves come by time and on request, and training waits for no timer", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "setInterval", "performance"] });
  later(() => vi.useRealTimers());
  function cut(event, run) {
    if (atStep(2)(event)) vi.advanceTimersByTime(61_000);
    if (atStep(5)(event)) run.saveSoon();
  }
  const settings = { ...SHORT, save_steps: 0, save_seconds: 60, save_total_limit: 9 };
  const { checkpoints } = await trainIn(memoryStorage(), settings, { cut });
  expect(await checkpoints.steps()).toEqual([2, 5, 6]);
});

test("with the disk full, the earlier save stays, and the later one waits in memory", async () => {
  const disk = memoryStorage();
  let full = false;
  const set = (key, value) => (full ? Promise.reject(new Error("full")) : disk.set(key, value));
  const storage = new OverflowStorage({ ...disk, set });
  function cut(event) {
    full ||= atStep(3)(event);
  }
  const { last } = await trainIn(storage, { ...SHORT, save_total_limit: 1 }, { cut });
  expect(last.resumable).toEqual((await unbroken()).resumable);
  expect(storage.failure.message).toBe("full");
  expect((await new Checkpoints(disk).latest()).progress.step).toBe(2);

  full = false;
  await storage.flush();
  expect(storage.failure).toBeUndefined();
  expect(await new Checkpoints(disk).steps()).toEqual([6]);
  expect(await new Checkpoints(disk).latest()).toEqual(last);
});
