import { mkdirSync, writeFileSync } from "node:fs";
import { markovFiles } from "./markov-sample.ts";
import { sampleText } from "./sample.ts";

const files = { "samples/three-voices.jsonl": sampleText(), ...markovFiles() };
for (const [path, contents] of Object.entries(files)) {
  const file = new URL(`../public/${path}`, import.meta.url);
  mkdirSync(new URL(".", file), { recursive: true });
  writeFileSync(file, contents);
}
