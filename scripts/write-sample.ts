import { mkdirSync, writeFileSync } from "node:fs";
import { markovFiles } from "./markov-sample.ts";
import { sampleText } from "./sample.ts";
import { taskSampleFiles } from "./task-samples.ts";

const files = {
  "samples/three-voices.jsonl": sampleText(),
  ...markovFiles(),
  ...taskSampleFiles(),
};
for (const [path, contents] of Object.entries(files)) {
  const file = new URL(`../public/${path}`, import.meta.url);
  mkdirSync(new URL(".", file), { recursive: true });
  writeFileSync(file, contents);
}
