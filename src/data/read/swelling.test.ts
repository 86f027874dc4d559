/** Small files that unpack to far too much. */
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import {
  CompressionType,
  setCompressionCodec,
  tableFromArrays,
  tableToIPC,
  utf8,
} from "@uwdata/flechette";
import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import { range } from "../../numbers.ts";
import { examplesOf, importOf, parquet, xlsx } from "../../testing/data-files.ts";
import { docx, pdf, zip, zstd } from "../../testing/documents.ts";
import { FILTERS } from "./documents/pdf-filters.ts";
import { mostUnpackedBytes } from "./zstd.ts";

const MB = 2 ** 20;
const SWOLLEN = /unpacks to (over 200 times its size|more than 1 GB)/;
const spaces = Buffer.alloc(65 * MB, " ");
const deflated = deflateSync(spaces);

function pdfWith(dictionary, body) {
  return Buffer.concat([
    pdf([[["A line of text.", 72, 700]]]),
    Buffer.from(`\n9 0 obj\n<<${dictionary}/Length ${body.length}>>\nstream\r\n`),
    body,
    Buffer.from("\nendstream\nendobj\n"),
  ]);
}

/** Each code stands for one space more than the last, until the table is full. */
function lzwSpaces(count) {
  const bits = range(count).map((at) => {
    const width = Math.min(12, (258 + at).toString(2).length);
    return (at === 0 ? 32 : Math.min(4095, 257 + at)).toString(2).padStart(width, "0");
  });
  return Uint8Array.from(bits.join("").match(/.{8}/g), (byte) => Number.parseInt(byte, 2));
}

test.each([
  ["/Flate#44ecode", () => deflated],
  [" 8 0 R", () => deflated],
  ["[/FlateDecode /FlateDecode]", () => deflateSync(deflated)],
  ["[/ASCIIHexDecode /Fl]", () => Buffer.from(deflated.toString("hex"))],
  ["[/FlateDecode /RunLengthDecode]", () => deflateSync(Buffer.alloc(2 * MB, 129))],
  ["/LZWDecode", () => lzwSpaces(25_000)],
])("a PDF's stream that swells through %s is refused", async (filter, body) => {
  await expect(importOf({ "a.pdf": pdfWith(`/Filter${filter}`, body()) })).rejects.toThrow(
    /a\.pdf unpacks to over.*Split it/,
  );
});

test("a PDF's stream that cannot be measured is refused", async () => {
  const file = pdfWith("/Filter/BrotliDecode", brotliCompressSync("Text"));
  await expect(importOf({ "a.pdf": file })).rejects.toThrow(/Brotli.*Print it/);
});

test("a PDF's large picture does not count", async () => {
  const file = pdfWith("/Subtype/Image/Filter/FlateDecode", deflated);
  expect(await examplesOf({ "a.pdf": file })).toEqual([{ text: "A line of text." }]);
});

test.each([
  ["A85", Buffer.from("@:E_W\nz~>"), "abcd\0\0\0\0"],
  ["LZW", lzwSpaces(8), " ".repeat(36)],
  ["RL", Uint8Array.of(1, 97, 98, 254, 99, 128, 0, 100), "abccc"],
])("the filter %s gives its bytes to the next", (name, packed, text) => {
  const [, filter] = FILTERS.find(([pattern]) => pattern.test(name));
  expect(Buffer.from(filter(packed)).toString()).toBe(text);
});

/** One frame of blocks that each repeat a byte 128 k times. */
function zstdRuns(megabytes, byte = 32) {
  const blocks = range(8 * megabytes).flatMap((at) => [
    at + 1 < 8 * megabytes ? 2 : 3,
    0,
    16,
    byte,
  ]);
  return Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0, 7 << 3, ...blocks);
}

/** Changes the unpacked size that a zip states for one of its files. */
function stating(archive, path, size) {
  const bytes = Buffer.from(archive);
  bytes.writeUInt32LE(size, bytes.indexOf(path) - 8);
  bytes.writeUInt32LE(size, bytes.lastIndexOf(path) - 22);
  return bytes;
}

test("zstd frames tell the most that they hold", () => {
  expect(mostUnpackedBytes(Buffer.concat([zstd("a".repeat(2500)), zstdRuns(3)]))).toBe(
    2500 + 3 * MB,
  );
});

const arrowOf = (packed) => {
  setCompressionCodec(CompressionType.ZSTD, { encode: () => packed, decode() {} });
  const table = tableFromArrays({ text: ["a".repeat(9000)] }, { types: { text: utf8() } });
  return tableToIPC(table, { codec: CompressionType.ZSTD });
};

test.each([
  [
    "a.parquet.gz",
    () =>
      Buffer.concat([gzipSync("PAR1"), ...Array(9).fill(gzipSync(spaces.subarray(0, 16 * MB)))]),
  ],
  ["a.parquet.zst", () => Buffer.concat([zstd("PAR1"), zstdRuns(200)])],
  ["a.zip", () => stating(zip({ "a.txt": "Text" }), "a.txt", 900 * MB)],
  ["a.xlsx", () => stating(xlsx({ A: [["text"]] }), "xl/sharedStrings.xml", 900 * MB)],
  ["a.arrow", () => arrowOf(zstdRuns(200))],
  [
    "a.parquet",
    () => parquet({ text: ["a"] }, { codec: "ZSTD", compressors: { ZSTD: () => zstdRuns(200) } }),
  ],
])("%s is refused before it fills the memory", async (name, bytes) => {
  await expect(importOf({ [name]: bytes() })).rejects.toThrow(SWOLLEN);
});

test("a Word file's part is unpacked no further than the size that it states", async () => {
  const path = "word/document.xml";
  const parts = { ...unzipSync(docx(["Text"])), [path]: spaces.subarray(0, MB) };
  await expect(importOf({ "a.docx": stating(zip(parts), path, 500) })).rejects.toThrow(
    /a\.docx cannot be unzipped \(.*size/,
  );
});
