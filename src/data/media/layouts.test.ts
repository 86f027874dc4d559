import { binary, tableFromArrays, tableToIPC } from "@uwdata/flechette";
import { parquetWriteBuffer } from "hyparquet-writer";
import { describe, expect, test } from "vitest";
import { nodeCodecs } from "../../cli/codecs.ts";
import { findings, importOf } from "../../testing/data-files.ts";
import { pngBytes, wavBytes } from "../../testing/media-files.ts";
import {
  ASK,
  filesOf,
  importFolder,
  linesIn,
  mediaKeys,
  zipOf,
} from "../../testing/media-folders.ts";
import { jsonl } from "../../testing/memory.ts";

const [A, B, C] = [1, 2, 3].map((seed) => pngBytes(seed));
const SOUND = wavBytes(1);
const codecs = nodeCodecs;

describe("two captions of one picture and one of another", () => {
  const pairs = [
    ["a.png", "A dog."],
    ["a.png", "Brown, and wet."],
    ["b.png", "A cat."],
  ];
  const lines = (write) => pairs.map(([name, caption], at) => write(name, caption, at)).join("\n");
  const coco = {
    images: [
      { id: 7, file_name: "a.png" },
      { id: 9, file_name: "b.png" },
    ],
    annotations: pairs.map(([, caption], id) => ({ id, image_id: id < 2 ? 7 : 9, caption })),
  };
  const LAYOUTS = {
    "metadata.jsonl": {
      "img/metadata.jsonl": jsonl(pairs.map(([file_name, text]) => ({ file_name, text }))),
      "settings.json": '{"seed": 1}',
    },
    "metadata.csv from Windows": {
      "metadata.csv": `file_name,caption\r\n${lines((name, caption) => `.\\IMG\\${name},"${caption}"`)}`,
    },
    "a CSV with no header": { "list.csv": lines((name, caption) => `img/${name},"${caption}"`) },
    "columns of unknown names": {
      "a.jsonl": jsonl(pairs.map(([foto, titel], n) => ({ n, foto, titel }))),
    },
    "ids with no extension": {
      "a.jsonl": jsonl(pairs.map(([name, caption]) => ({ image_id: name[0], caption }))),
    },
    "captions.txt with bare commas": {
      "captions.txt": `image,caption\n${lines((name, caption) => `${name},${caption}`)}`,
    },
    "Flickr's tokens": {
      "set.token.txt": lines((name, caption, at) => `${name}#${at}\t${caption}`),
    },
    "a list with a third column": {
      "list.txt": lines((name, caption) => `${name}\t${caption}\tchecked`),
    },
    "Flickr30k's bars": {
      "results.csv": `image_name| comment_number| comment\n${lines((name, caption, at) => `${name}| ${at}| ${caption}`)}`,
    },
    "a text beside each": {
      "img/a.txt": "\ufeffA dog.\r\n\r\nBrown, and wet.\r\n",
      "img/b.png.txt": "A cat.",
    },
    "a folder of texts": {
      "captions/a.txt": "A dog.\nBrown, and wet.",
      "captions/b.txt": "A cat.",
    },
    "a number and a name for each class": {
      "meta/a.csv": `filename,target,category\n${lines((name, caption) => `${name},3,"${caption}"`)}`,
    },
    COCO: {
      "annotations/captions_2017.json": JSON.stringify({ info: {}, ...coco }),
      "annotations/instances_2017.json": JSON.stringify({ ...coco, annotations: [{ bbox: [] }] }),
    },
    "COCO with the captions first": {
      "a.json": JSON.stringify({ annotations: coco.annotations, images: coco.images }, null, 1),
    },
    "Karpathy's splits": {
      "dataset.json": JSON.stringify({
        images: [
          { filename: "a.png", sentences: [{ raw: "A dog." }, { raw: "Brown, and wet." }] },
          { filename: "b.png", sentences: [{ raw: "A cat." }] },
        ],
      }),
    },
    "numbered columns": {
      "a.csv": 'file_name,caption_1,caption_2\na.png,A dog.,"Brown, and wet."\nb.png,A cat.,\n',
    },
    "lists of captions": {
      "a.jsonl": jsonl([
        { image: "img/a.png", caption: ["A dog.", "Brown, and wet."] },
        { image: "img/b.png", caption: ["A cat."] },
      ]),
    },
    "an object by name": {
      "a.json": '{"a.png": ["A dog.", "Brown, and wet."], "b.png": "A cat."}',
    },
  };
  const expected = pairs.map(([name, caption]) => `[img/${name}]${ASK} > ${caption}`);

  test.each(Object.entries(LAYOUTS))("as %s: a folder, loose files or a zip", async (_, own) => {
    const files = { "img/a.png": A, "img/b.png": B, ...own };
    const dataset = await importFolder(files);
    expect(await linesIn(dataset)).toEqual(expected);
    expect(dataset.manifest).toMatchObject({
      media: { image: 2, audio: 0 },
      counts: { prompts: 2, duplicate: 0, broken: 0 },
    });
    expect(mediaKeys(dataset)).toHaveLength(2);
    expect(await linesIn(importOf(files, { codecs }))).toEqual(expected);
    const zip = zipOf({ ...files, "../__MACOSX/top/._a.png": "junk" }, (path) =>
      path.startsWith("..") ? path.slice(3) : `top/${path}`.replaceAll("/", "\\"),
    );
    expect(await linesIn(importOf({ "set.zip": zip }, { codecs }))).toEqual(expected);
  });

  test("as a table beside a zip of the pictures", async () => {
    const files = { ...LAYOUTS["numbered columns"], "all.zip": zipOf({ "a.png": A, "b.png": B }) };
    const bare = expected.map((line) => line.replace("img/", ""));
    expect(await linesIn(importOf(files, { codecs }))).toEqual(bare);
    expect(await linesIn(importFolder(files))).toEqual(bare);
  });

  test("with the bytes inside Parquet or Arrow", async () => {
    const [bytes, caption] = [[A, A, B], pairs.map(([, words]) => words)];
    const schema = [
      { name: "root", num_children: 2 },
      { name: "image", repetition_type: "OPTIONAL", num_children: 2 },
      { name: "bytes", type: "BYTE_ARRAY", repetition_type: "OPTIONAL" },
      { name: "path", type: "BYTE_ARRAY", converted_type: "UTF8", repetition_type: "OPTIONAL" },
      { name: "caption", type: "BYTE_ARRAY", converted_type: "UTF8", repetition_type: "OPTIONAL" },
    ];
    const written = (image, options) =>
      new Uint8Array(
        parquetWriteBuffer({
          columnData: [
            { name: "image", ...image },
            { name: "caption", data: caption },
          ],
          rowGroupSize: 2,
          ...options,
        }),
      );
    const structs = pairs.map(([name], at) => ({ bytes: bytes[at], path: `img/${name}` }));
    const named = written({ data: structs }, { schema });
    expect(await linesIn(importOf({ "a.parquet": named }, { codecs }))).toEqual(expected);
    const table = tableFromArrays({ image: bytes, caption }, { types: { image: binary() } });
    for (const file of [named, written({ data: bytes, type: "BYTE_ARRAY" }), tableToIPC(table)]) {
      const files = await filesOf((await importOf({ a: file }, { codecs })).rows());
      expect(await Promise.all(files.map((each) => each.read()))).toEqual(bytes);
    }
    const damaged = written({ data: [A, new Uint8Array(99), B], type: "BYTE_ARRAY" });
    expect(await findings(importOf({ a: damaged }, { codecs }), "broken")).toEqual([
      expect.stringMatching(/^a:2 .*neither a picture/),
    ]);
  });
});

test("class folders give their names as captions, and a class may be called train", async () => {
  const sounds = await importFolder({
    "dog_bark/1.wav": SOUND,
    "002.sea-waves/1.wav": wavBytes(2),
  });
  expect(await linesIn(sounds)).toEqual([
    "[002.sea-waves/1.wav]Describe this sound. > sea waves",
    "[dog_bark/1.wav]Describe this sound. > dog bark",
  ]);
  const vehicles = await importFolder({ "train/1.png": A, "test_car/1.png": B });
  expect(vehicles.manifest.sources).toMatchObject([{ split: "train", rows: 2 }]);
  const split = await importFolder({
    "train/cat/1.png": A,
    "train/t-shirt/1.png": B,
    "val/cat/1.png": C,
  });
  expect(split.manifest.sources).toMatchObject([{ split: "train" }, { split: "validation" }]);
  expect((await linesIn(split))[1]).toMatch(/> t-shirt$/);
  await expect(importFolder({ "images/1.png": A })).rejects.toThrow(/no captions.*metadata.csv/);
});

test.each([
  [
    "URLs",
    { "a.jsonl": jsonl([{ image: "https://example.invalid/a.png", text: "Hello there." }]) },
  ],
  ["names", { "a.csv": "image,question,answer\nq1.png,Who?,A dog.\n", "logo.png": A }],
  ["thumbnails", { "a.csv": "thumbnail,question,answer\na.png,Who?,A dog.\n", "a.png": A }],
  ["paths of code", { "a.csv": "path,text\nb.py,print(1)\n", "b.py": "print(1)", "a.png": A }],
  ["a stray picture", { "a.txt": "Once upon a time.", "b.txt": "The end.", "b.png": A }],
  ["a manual's figures", { "a.md": "# Kilns", "one/a.png": A, "two/b.png": B }],
  ["markers alone", { "a.jsonl": jsonl([{ question: "What is <image>?", answer: "A tag." }]) }],
])("text with %s is read as text", async (_, files) => {
  const dataset = await importFolder(files);
  const words = Object.entries(files).filter(([path]) => !/\.(png|py)$/.test(path));
  expect(dataset.identity).toBe((await importOf(Object.fromEntries(words))).identity);
  expect(dataset.manifest.counts.broken).toBe(0);
  expect([dataset.manifest.media, mediaKeys(dataset)]).toEqual([undefined, []]);
});
