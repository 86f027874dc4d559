import { describe, expect, test, vi } from "vitest";
import { memoryFolder } from "../formats/folder.ts";
import { range, sum } from "../numbers.ts";
import { Adapters } from "../parameters/adapters.ts";
import { findSharing } from "../parameters/sharing.ts";
import { Random } from "../random.ts";
import { expectClose, finiteDifferences } from "../testing/close.ts";
import { device, disposeLater, guardDevice, later } from "../testing/device.ts";
import { flatten } from "../testing/optimizer.ts";
import { llamaLosses } from "../testing/reference.ts";
import {
  inFloat64,
  randomAdapter,
  sharingAdapters,
  tinyLlama,
  tinyTokenizerFiles,
} from "../testing/tiny-model.ts";
import { readVector } from "../testing/vectors.ts";
import { describeModel } from "./model.ts";
import { score, scoreCopiesInTurn } from "./score.ts";

guardDevice();

const R = 3;
const SHARING = { layers: 1, rank: 1 };
const TOP = /layers\.1\./;
const random = new Random("texts");
const TEXTS = [7, 4, 6].map((length, dropoutSeed) => ({
  tokens: range(length).map(() => random.below(83)),
  supervised: [2, length - 1],
  dropoutSeed,
}));
const SEQUENCES = TEXTS.flatMap((text) => range(3).map((adapter) => ({ ...text, adapter })));
// One winner, none, and two.
const WEIGHTS = [0, 0, 0.7, 0, 0, 0, -0.4, 1, 0];

async function setUp(use_dora = false) {
  const tiny = tinyLlama();
  const base = await describeModel(memoryFolder("tiny", tiny.files));
  const model = disposeLater(
    await base.load(device, { quantization: "none", double_quant: false }),
  );
  const hypotheses = sharingAdapters(model.modules, R, 3, TOP, SHARING.rank);
  for (const { name, outputs } of use_dora ? model.modules : []) {
    const magnitude = new Random(name).floats(outputs, 0.3).map((value) => 1 + value);
    for (const weights of hypotheses) weights.get(name).magnitude = magnitude;
  }
  async function run(sharing, options, sequences = SEQUENCES, weights = WEIGHTS, how = score) {
    const settings = { r: R, lora_alpha: 2 * R, use_rslora: false, use_dora };
    const adapters = disposeLater(
      new Adapters(device, model.modules, settings, hypotheses, { trainable: true, sharing }),
    );
    const losses = await how(model, sequences, { adapters, ...options }, () => weights);
    return {
      adapters,
      losses: losses.flatMap((each) => [...each]),
      gradients: await adapters.read("gradients"),
    };
  }
  return { tiny, model, hypotheses, run };
}

function isShared(name, part, at, { length }) {
  if (part === "magnitude" || !TOP.test(name)) return true;
  return (part === "a" ? Math.floor(at / (length / R)) : at % R) < R - SHARING.rank;
}

describe("shared hypotheses", () => {
  test("their losses and gradients are the reference's, and they read back whole", async () => {
    const { tiny, hypotheses, run } = await setUp();
    const { adapters, losses, gradients } = await run(SHARING);
    expect(await adapters.read()).toEqual(hypotheses);
    const exact = hypotheses.map(inFloat64);
    const expected = (sequence) => llamaLosses(tiny, sequence, exact[sequence.adapter], 2);
    expectClose(losses, SEQUENCES.flatMap(expected));

    const loss = () =>
      sum(SEQUENCES.map((sequence, s) => WEIGHTS[s] && WEIGHTS[s] * sum(expected(sequence))));
    for (const name of ["model.layers.0.self_attn.v_proj", "model.layers.1.mlp.down_proj"]) {
      for (const part of ["a", "b"]) {
        const values = hypotheses[0].get(name)[part];
        const picked = [0, 1, values.length - 1];
        const slopes = exact.map((weights) =>
          finiteDifferences(loss, weights.get(name)[part], picked),
        );
        for (const [k, found] of gradients.entries()) {
          const wanted = picked.map((at, i) =>
            isShared(name, part, at, values) ? sum(slopes.map((each) => each[i])) : slopes[k][i],
          );
          expectClose(
            picked.map((at) => found.get(name)[part][at]),
            wanted,
            1e-4,
          );
        }
      }
    }
  });

  test("with DoRA, dropout and checkpointing, a shared gradient is the sum of the separate ones", async () => {
    const { run } = await setUp(true);
    const separate = await run(undefined, { dropoutRate: 0.2 });
    const shared = await run(SHARING, { dropoutRate: 0.2, checkpointing: true });
    expectClose(shared.losses, separate.losses);
    for (const [k, found] of shared.gradients.entries()) {
      for (const [name, factors] of found) {
        for (const [part, values] of Object.entries(factors)) {
          const apart = separate.gradients.map((each) => each.get(name)[part]);
          const wanted = values.map((_, at) =>
            isShared(name, part, at, values) ? sum(apart.map((each) => each[at])) : apart[k][at],
          );
          expectClose(values, wanted, 1e-4);
        }
      }
    }
  });

  test("the lower layer reads each text once, and only what has weight goes backward above it", async () => {
    const { run } = await setUp();
    const dispatch = vi.spyOn(device, "run");
    later(() => vi.restoreAllMocks());
    await run(SHARING);
    const rowsOf = (name) =>
      dispatch.mock.calls.flatMap(([{ shader, params }]) =>
        shader.startsWith(name) ? params.rows : [],
      );
    expect(rowsOf("attention_forward")).toEqual([6 + 3 + 5, 3 * (6 + 3 + 5)]);
    expect(rowsOf("attention_backward_keys")).toEqual([6 + 5 + 5, 6 + 3 + 5]);
  });

  test("copies that take turns have the same losses and gradients, and still one lower pass", async () => {
    const { run } = await setUp();
    const options = { dropoutRate: 0.2, checkpointing: true };
    const last = [SEQUENCES.slice(6), WEIGHTS.slice(6)];
    const together = await run(SHARING, options, ...last);
    const inTurn = await run(SHARING, options, ...last, scoreCopiesInTurn);
    expectClose(inTurn.losses, together.losses);
    expectClose(flatten(inTurn.gradients), flatten(together.gradients));
    const dispatch = vi.spyOn(device, "run");
    later(() => vi.restoreAllMocks());
    await run(SHARING, {}, ...last, scoreCopiesInTurn);
    const attentions = dispatch.mock.calls.filter(([{ shader }]) =>
      shader.startsWith("attention_forward"),
    );
    expect(attentions).toHaveLength(1 + 3 + 2);
  });
});

describe("hypotheses above layers whose keys and inputs are carried up", () => {
  test.each([
    ["gemma4", 1, /layers\.3\./],
    ["gemma4", 3, /layers\.[123]\./],
    ["qwen3_5", 1, /layers\.1\./],
  ])("in %s, with %i own layers", async (name, layers, top) => {
    const vector = await readVector(`architecture-${name}`);
    const base = await describeModel(vector.folder("none/", tinyTokenizerFiles()));
    const model = disposeLater(await base.load(device, { quantization: "none" }));
    const hypotheses = sharingAdapters(model.modules, R, 3, top, R);
    const sequences = TEXTS.flatMap((text) => {
      const tokens = text.tokens.map((token) => token % 50);
      return range(3).map((adapter) => ({ ...text, tokens, adapter }));
    });
    async function gradientsWith(sharing, options) {
      const settings = { r: R, lora_alpha: R, use_rslora: false };
      const adapters = disposeLater(
        new Adapters(device, model.modules, settings, hypotheses, { trainable: true, sharing }),
      );
      await score(model, sequences, { adapters, ...options }, () => WEIGHTS);
      return adapters.read("gradients");
    }
    const separate = await gradientsWith();
    for (const checkpointing of [false, true]) {
      const [, found] = await gradientsWith({ layers, rank: R }, { checkpointing });
      for (const [module, { a }] of found) {
        const apart = separate.map((each) => each.get(module).a);
        expectClose(
          a,
          top.test(module) ? apart[1] : a.map((_, at) => sum(apart.map((each) => each[at]))),
          1e-4,
        );
      }
    }
  });
});

test("what hypotheses share is found from their weights", () => {
  const modules = range(4).map((layer) => ({ name: `h.${layer}.up`, inputs: 5, outputs: 2 }));
  const found = (own, rank) => findSharing(sharingAdapters(modules, 4, 3, own, rank), 4);
  expect(found(/[23]/, 1)).toEqual({ layers: 2, rank: 1 });
  expect(found(/1/, 4)).toEqual({ layers: 3, rank: 4 });
  expect(found(/./, 0)).toEqual({ layers: 0, rank: 0 });
  expect(found(/./, 4)).toBeUndefined();
  expect(findSharing([randomAdapter(modules, 4, 0)], 4)).toBeUndefined();
  const onlyMagnitudes = sharingAdapters(modules, 4, 2, /./, 4);
  for (const weights of onlyMagnitudes) weights.get("h.0.up").magnitude = Float32Array.of(1, 2);
  expect(findSharing(onlyMagnitudes, 4)).toEqual({ layers: 4, rank: 4 });
  const onlyB = sharingAdapters(modules, 4, 2, /./, 0);
  onlyB[1].get("h.3.up").b[4 + 2] = 9;
  expect(findSharing(onlyB, 4)).toEqual({ layers: 1, rank: 2 });
});
