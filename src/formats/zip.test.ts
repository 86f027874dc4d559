import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { textBytes } from "./folder.ts";
import { blobOf, outputFiles } from "./output.ts";
import { unzipAdapters, zipOf } from "./zip.ts";
import { zipStream } from "./zip-stream.ts";

const files = {
  "lora0/adapter_config.json": textBytes("{}"),
  "lora0/adapter_model.safetensors": Uint8Array.of(0, 1, 2, 3, 4).subarray(1, 4),
  "données/empty": new Uint8Array(),
};
const copies = (count, bytes) => Object.fromEntries(range(count).map((name) => [name, bytes]));

test("a zip comes from the streaming writer, and reads back", async () => {
  const zip = await zipOf(files);
  expect(zip.type).toBe("application/zip");
  expect(zip.size).toBe((await blobOf(zipStream(outputFiles(files)))).size);
  expect(await unzipAdapters("run.zip", zip)).toEqual(files);
});

test("a zip as version 0.1.0 wrote it is read", async () => {
  expect(await unzipAdapters("run.zip", new Blob([zipSync(files, { level: 0 })]))).toEqual(files);
});

test("what could not be read back is not written", async () => {
  await expect(zipOf(copies(2001, new Uint8Array(1e6)))).rejects.toThrow("over 2 GB");
  await expect(zipOf(copies(2 ** 16, new Uint8Array()))).rejects.toThrow("too many for one zip");
});
