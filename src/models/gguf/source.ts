import { type FolderFile, textBytes } from "../../formats/folder.ts";
import { type GgufHeader, readGgufHeader } from "../../formats/gguf.ts";
import { type ModelFiles, type PlainTensor, readHeader } from "../weights/checkpoint.ts";
import { architectureOf, ggufConfig } from "./config.ts";
import { ggufName } from "./names.ts";
import { ggufTokenizerFiles } from "./tokenizer.ts";

/** A GGUF file, as the transformers folder that it was converted from. */
export function ggufSource(file: FolderFile): ModelFiles {
  return {
    async readSmallFiles() {
      const header = await readHeader(file, readGgufHeader);
      const files = {
        "config.json": await ggufConfig(header, file),
        ...ggufTokenizerFiles(header.metadata, file.name),
      };
      return Object.fromEntries(
        Object.entries(files).map(([name, value]) => [name, textBytes(JSON.stringify(value))]),
      );
    },
    async openCheckpoint() {
      const header = await readHeader(file, readGgufHeader);
      return { files: [file], find: ({ tensor }) => findTensor(header, file, tensor) };
    },
  };
}

/** Undoes what llama.cpp's converter did to the tensor. */
function findTensor(header: GgufHeader, file: FolderFile, tensor: string): PlainTensor | undefined {
  const architecture = architectureOf(header);
  const name = ggufName(tensor, architecture);
  const found = header.tensors.get(name);
  if (!found) return undefined;
  if (architecture.startsWith("gemma") && name.endsWith("norm.weight")) {
    return { ...found, file, shift: 1 };
  }
  if (architecture !== "llama" || !/\.attn_[qk]\./.test(name)) return { ...found, file };

  // The two halves of each head were interleaved.
  const queryRows = header.tensors.get("blk.0.attn_q.weight")?.shape[0] ?? 0;
  const half = queryRows / Number(header.metadata["llama.attention.head_count"]) / 2;
  const storedRow = (row: number): number => {
    const within = row % (2 * half);
    return row - within + 2 * (within % half) + Math.floor(within / half);
  };
  return { ...found, file, storedRow };
}
