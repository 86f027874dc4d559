import { writeFileSync } from "node:fs";
import { sampleText } from "./sample.ts";

writeFileSync(new URL("../public/samples/three-voices.jsonl", import.meta.url), sampleText());
