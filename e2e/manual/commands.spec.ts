/** Every command in the manual for users, as it is written there. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { blocksOf, EXAMPLES, GUIDES, stepsOf } from "./markdown.ts";
import { test } from "./reader.ts";
import { firstUnprinted } from "./shown-output.ts";

/** The commands that are not run here, and why. Any other that cannot run fails its test. */
const NOT_RUN = [
  [/^(npm|npx|alias) /, "It installs or builds Chorale, which test:package checks."],
  [/^python -m chorale /, "python/parity/test_manual.py runs it."],
  [/^(pip |cd job |sh train\.sh)/, "It installs the Python package, or launches it on GPUs."],
  [/^(ollama |cd storyteller$)/, "It needs Ollama."],
];

const whyNotRun = ({ command }) => NOT_RUN.find(([pattern]) => pattern.test(command))?.[1];
const shellBlocksOf = (page) => blocksOf(page, "sh", "console");

async function follow(reader, step) {
  const { command, shown } = step;
  const reason = whyNotRun(step);
  if (reason) {
    test.info().annotations.push({ type: "not run", description: `${command}: ${reason}` });
    return;
  }
  await test.step(command, async () => {
    await reader.prepareFor(command);
    if (command.startsWith("chorale serve")) {
      const models = await fetch(`${await reader.serve(command)}/models`);
      expect((await models.json()).data).not.toEqual([]);
      return;
    }
    const output = await reader.run(command);
    if (shown.length > 0)
      expect.soft(firstUnprinted(shown, output), `${command}\n${output}`).toBeUndefined();
    const [, out] = /--out (\S+)/.exec(command) ?? [];
    if (out) expect(existsSync(join(reader.folder, out)), out).toBe(true);
  });
}

// An example is followed from its top to its end. In a guide, each block stands alone.
for (const page of EXAMPLES) {
  test(page, async ({ reader }) => {
    test.slow();
    const steps = shellBlocksOf(page).flatMap(stepsOf);
    expect(steps.filter(({ shown }) => shown.length > 0)).not.toEqual([]);
    for (const step of steps) await follow(reader, step);
  });
}

for (const block of GUIDES.flatMap(shellBlocksOf)) {
  if (stepsOf(block).every(whyNotRun)) continue;
  test(`${block.page}:${block.line}`, async ({ reader }) => {
    for (const step of stepsOf(block)) await follow(reader, step);
  });
}

test("every block is of a kind that is run or is data, and every exception is in use", () => {
  const pages = [...EXAMPLES, ...GUIDES];
  const run = ["sh", "console", "js", "ts"];
  const data = ["", "text", "csv", "json", "jsonl", "http"];
  // The Python blocks call only transformers and PEFT, as test:parity does.
  const known = [...run, ...data, "python"];
  const blocks = pages.flatMap((page) => blocksOf(page));
  expect(blocks.filter(({ language }) => !known.includes(language))).toEqual([]);
  const reasons = pages.flatMap(shellBlocksOf).flatMap(stepsOf).map(whyNotRun);
  for (const [, reason] of NOT_RUN) expect(reasons).toContain(reason);
});

test("output that the manual does not show is noticed", () => {
  const shown = ["Start", "...", "step 2  loss 0.50 ...", "Done"];
  const output = "Start\nstep 1  loss 0.9\nstep 2  loss 0.5004  3 s left\n\nDone\n";
  expect(firstUnprinted(shown, output)).toBeUndefined();
  expect(firstUnprinted(shown, output.replace("0.5004", "0.6"))).toBe(shown[2]);
  expect(firstUnprinted(shown, output.replace("step 2", "step 3"))).toBe(shown[2]);
  expect(firstUnprinted(shown, `Warning\n${output}`)).toBe("Start");
  expect(firstUnprinted(shown, `${output}More`)).toBe("(the end of the output)");
});
