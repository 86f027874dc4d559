/**
 * Shows the parity suite what an encoder is given. It answers each line of JSON on stdin with one on
 * stdout, and needs no GPU.
 */

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { nodeCodecs } from "../../../src/cli/codecs.ts";
import { diskFolder } from "../../../src/cli/disk.ts";
import { messageOf } from "../../../src/errors.ts";
import { joinBytes } from "../../../src/formats/dtypes.ts";
import { decodeMedia, openMedia } from "../../../src/media/open.ts";
import { readProcessor } from "../../../src/media/processors/index.ts";

interface Request {
  file: string;
  /** Where the values go, as f32. */
  out: string;
  /** Without one, they are the decoded pixels or samples. */
  model?: string;
}

async function answer({ file: path, model }: Request) {
  const file = await openMedia(readFileSync(path), path, nodeCodecs);
  const decoded = await decodeMedia(file, nodeCodecs);
  if (!model) {
    const parts = [decoded.kind === "image" ? Float32Array.from(decoded.rgb) : decoded.samples];
    return { parts, ...file.facts };
  }
  const config = JSON.parse(readFileSync(join(model, "config.json"), "utf8"));
  const processor = await readProcessor(diskFolder(model), config);
  if (!processor) throw new Error(`${model} has no processor.`);
  const input = processor.prepare(decoded);
  const text = processor.expand(file.facts);
  return input.kind === "image"
    ? { parts: input.tiles, text }
    : { parts: [input.features], text, usedFrames: input.usedFrames };
}

for await (const line of createInterface({ input: process.stdin })) {
  const request: Request = JSON.parse(line);
  try {
    const { parts, ...rest } = await answer(request);
    writeFileSync(request.out, joinBytes(parts.map((part) => new Uint8Array(part.buffer))));
    console.log(JSON.stringify(rest));
  } catch (error) {
    console.log(JSON.stringify({ error: messageOf(error) }));
  }
}
