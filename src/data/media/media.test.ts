import { binary, tableFromArrays, tableToIPC } from "@uwdata/flechette";
import { zipSync } from "fflate";
import { parquetWriteBuffer } from "hyparquet-writer";
import { describe, expect, test } from "vitest";
import { nodeCodecs } from "../../cli/codecs.ts";
import { bytesFile } from "../../formats/folder.ts";
import { assistant, findings, importOf, saidOf, user } from "../../testing/data-files.ts";
import { pngBytes, wavBytes } from "../../testing/media-files.ts";
import { asBytes, importFolder, linesIn } from "../../testing/media-folders.ts";
import { collect, jsonl, memoryStorage } from "../../testing/memory.ts";
import { Dataset } from "../dataset.ts";
import { mediaOf } from "../example.ts";
import { importDataset, remapDataset } from "../import.ts";
import { choiceOf } from "../shapes/layout-choice.ts";
import { splitDataset } from "../split.ts";

const [A, B, C] = [1, 2, 3].map((seed) => pngBytes(seed));
const SOUND = wavBytes(1);
const codecs = nodeCodecs;
const ASK = "Describe this image.";
const base64 = (bytes) => Buffer.from(bytes).toString("base64");
const text = (words) => ({ type: "text", text: words });
const chat = (...parts) => ({ messages: [user(parts), assistant("A dog.")] });
const zipOf = (files, rename = (path) => path) =>
  zipSync(Object.fromEntries(Object.entries(files).map(([k, v]) => [rename(k), asBytes(v)])));
const mediaKeys = ({ storage }) => [...storage.entries.keys()].filter((key) => /media/.test(key));
const filesOf = async (rows) => (await collect(rows)).flatMap(({ example }) => mediaOf(example));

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
  ["a question", { image: "a.png", question: "Who?", answer: "A dog." }, "[a.png]Who?"],
  ["a prompt", { file_name: "a.png", prompt: "Who?", completion: "A dog." }, "[a.png]Who?"],
  [
    "OpenAI's part",
    chat(text("Who?"), { type: "image_url", image_url: { url: "a.png" } }),
    "Who?[a.png]",
  ],
  [
    "transformers' parts",
    chat(
      { type: "image", path: "a.png" },
      text("or"),
      { type: "image", image: "b.png" },
      text("?"),
    ),
    "[a.png]or[b.png]?",
  ],
  [
    "TRL's bare parts",
    { ...chat({ type: "image" }, text("or"), { type: "image" }), images: ["b.png", "a.png"] },
    "[b.png]or[a.png]",
  ],
  [
    "LLaVA's marker",
    {
      image: "a.png",
      conversations: [
        { from: "human", value: "<image>\nWho?" },
        { from: "gpt", value: "A dog." },
      ],
    },
    "[a.png]Who?",
  ],
  [
    "LLaMA-Factory's markers",
    {
      messages: [user("Is <audio> in <image>?"), assistant("A dog.")],
      audios: ["s.wav"],
      images: ["b.png"],
    },
    "Is [s.wav] in [b.png]?",
  ],
  [
    "a chat as JSON in a cell",
    { messages: JSON.stringify(chat({ image: "a.png" }).messages) },
    "[a.png]",
  ],
])("%s puts the files in their places", async (_, row, asked) => {
  const files = { "a.png": A, "b.png": B, "s.wav": SOUND, "rows.jsonl": jsonl([row, row]) };
  expect((await linesIn(importFolder(files)))[0]).toBe(`${asked} > A dog.`);
});

test("bytes in a chat are stored once, and leave the rows", async () => {
  const url = `data:image/png;base64,${base64(A)}`;
  const rows = jsonl([
    chat({ type: "image_url", image_url: { url } }),
    chat({ type: "image", source: { type: "base64", data: base64(A) } }),
    chat({ type: "input_audio", input_audio: { data: base64(SOUND), format: "wav" } }),
  ]);
  const dataset = await importOf({ "a.jsonl": rows }, { codecs });
  const files = await filesOf(dataset.rows());
  expect(await Promise.all(files.map((file) => file.read()))).toEqual([A, A, SOUND]);
  expect(dataset.manifest).toMatchObject({
    media: { image: 1, audio: 1 },
    counts: { duplicate: 1 },
  });
  expect(JSON.stringify(await dataset.sourceRows(0))).not.toContain(base64(A));
});

test("joined turns and preference pairs keep their files", async () => {
  const turns = [
    user("Look."),
    user([text("Who?"), { type: "image", path: "a.png" }]),
    assistant("A dog."),
  ];
  const joined = importFolder(
    { "a.png": A, "a.jsonl": jsonl([{ messages: turns }]) },
    { join_turns: true },
  );
  expect(await linesIn(joined)).toEqual(["Look.\n\nWho?[a.png] > A dog."]);
  const pair = { image: "a.png", prompt: "Who?", chosen: "A dog.", rejected: "A cat." };
  expect(await linesIn(importFolder({ "a.png": A, "a.jsonl": jsonl([pair]) }))).toEqual([
    "[a.png]Who? > A dog. > A cat.",
  ]);
});

test.each([
  ["part", chat({ type: "image", path: "a.png" }, text("Who?"))],
  ["column", { messages: [user("<image>Who?"), assistant("A dog.")], image: "a.png" }],
])("a picture in a %s is found after many rows of text", async (_, late) => {
  const rows = Array.from({ length: 3000 }, (_, n) => ({
    messages: [user(`${n}?`), assistant("Yes.")],
  }));
  const dataset = await importFolder({ "a.png": A, "a.jsonl": jsonl([...rows, late]) });
  expect((await linesIn(dataset)).at(-1)).toBe("[a.png]Who? > A dog.");
  expect(await Dataset.list(dataset.storage)).toHaveLength(1);
  expect(await saidOf(dataset)).toBe("");
});

describe("a faulty file costs only its own rows", () => {
  test("in a table", async () => {
    const faults = {
      "gone.png": /not in the dataset's folder/,
      "cut.png": /cut short/,
      "empty.png": /is empty/,
      "huge.png": /larger than/,
      "twin.png": /could be x\/twin.png or y\/twin.png/,
      "../a.png": /leads out/,
      "x/../../a.png": /leads out/,
      "/a.png": /leads out/,
      "C:\\a.png": /leads out/,
      "file:///a.png": /leads out/,
      "https://example.invalid/a.png": /never fetched; download/,
    };
    const names = ["a.png", ...Object.keys(faults)];
    const files = Object.entries({
      "metadata.jsonl": jsonl(names.map((file_name) => ({ file_name, text: "A dog." }))),
      ...{ "a.png": A, "cut.png": B.subarray(0, 50), "empty.png": "", "huge.png": A },
      ...{ "x/twin.png": B, "y/twin.png": C },
    }).map(([name, content]) => bytesFile(name, asBytes(content)));
    files[4] = { name: "huge.png", size: 1e9, read: async (_, end) => A.subarray(0, end) };
    const dataset = await importDataset(memoryStorage(), files, { codecs });
    expect(await linesIn(dataset)).toEqual([`[a.png]${ASK} > A dog.`]);
    expect(await findings(dataset, "broken")).toEqual(
      Object.values(faults).map(({ source }, at) =>
        expect.stringMatching(`^metadata.jsonl:${at + 2} .*${source}`),
      ),
    );
    expect(await saidOf(dataset)).toContain("have no caption: x/twin.png, y/twin.png.");
  });

  test("beside texts, in a zip", async () => {
    const zip = zipOf({
      ...{ "a.png": A, "a.txt": "A dog.", "b.png": "junk", "b.txt": "\nA cat.", "c.png": C },
      ...{ "d.txt": "A ghost.", "e.png": B, "e.txt": "", "../f.png": A, "../f.txt": "Out." },
    });
    const dataset = await importOf({ "set.zip": zip }, { codecs });
    expect(dataset.manifest.rowCount).toBe(1);
    const said = await saidOf(dataset);
    for (const pattern of [
      /b.txt, line 2: "b.png" cannot be used/,
      /d.txt, line 1: there is no picture/,
      /e.txt, line 1: "caption" is empty/,
      /no caption: c.png\./,
      /lead out of it: ..\/f.png/,
    ])
      expect(said).toMatch(pattern);
  });

  test("and its namesake in another split does not stand in for it", async () => {
    const table = "file_name,text\n1.png,One.\n2.png,Two.\n";
    const files = { "train/1.png": A, "test/1.png": B, "test/2.png": C };
    for (const [train, held] of [
      ["train/metadata.csv", "test/metadata.csv"],
      ["train.csv", "test.csv"],
    ]) {
      const dataset = await importFolder({ ...files, [train]: table, [held]: table });
      expect((await filesOf(dataset.rows())).map(({ name }) => name)).toEqual(Object.keys(files));
      expect(dataset.manifest.sources.map(({ split }) => split)).toEqual(["train", "test"]);
    }
  });

  test("but with no file at all, the error says what to give", async () => {
    await expect(
      importOf({ "a.csv": "image,caption\na.png,A dog.\n" }, { codecs }),
    ).rejects.toThrow(/"a.png" cannot be used.*give the folder/);
    const astray = { "a.csv": "image,caption\na.png,A dog.\n", "b.zip": zipOf({ "b.png": B }) };
    await expect(importOf(astray, { codecs })).rejects.toThrow('"a.png" cannot be used');
    const bare = jsonl([{ ...chat({ type: "image" }, { type: "image" }), images: ["a.png"] }]);
    await expect(importFolder({ "a.png": A, "a.jsonl": bare })).rejects.toThrow(/more places/);
  });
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

describe("the split", () => {
  const pictures = Array.from({ length: 12 }, (_, n) => [`${n}.png`, pngBytes(n % 10)]);

  test("keeps together a file's rows, its copies, and the files that share an example", async () => {
    const rows = pictures.flatMap(([name], n) =>
      ["Who?", "Where?"].map((question) => ({ images: [name], question, answer: `${n}` })),
    );
    rows.push({ images: ["4.png", "5.png"], question: "Alike?", answer: "No." });
    rows.push({ images: ["6.png", "5.png"], question: "Alike?", answer: "No." });
    const dataset = await importFolder({ ...Object.fromEntries(pictures), "a.jsonl": jsonl(rows) });
    expect(dataset.manifest).toMatchObject({ media: { image: 10 }, counts: { duplicate: 0 } });
    for (let seed = 0; seed < 8; seed++) {
      const { training, heldOut } = await splitDataset(dataset, 0.4, seed);
      const trained = (await filesOf(training.rows())).map(({ id }) => id);
      expect(heldOut.count).toBeGreaterThan(5);
      expect((await filesOf(heldOut.rows())).filter(({ id }) => trained.includes(id))).toEqual([]);
    }
  });

  test("warns if the given splits share a file", async () => {
    const dataset = await importFolder({
      ...{ "train/cat/1.png": A, "train/dog/1.png": B, "test/cat/1.png": C, "test/cat/2.png": B },
    });
    const { heldOut, warnings } = await splitDataset(dataset, null, 0);
    expect([heldOut.count, warnings]).toEqual([1, [expect.stringContaining("pictures are also")]]);
  });
});

describe("a stored dataset", () => {
  const files = { "a.png": A, "a.csv": "image,question,answer,note\na.png,Who?,A dog.,Wet.\n" };

  test("is remapped without its files, and takes its pictures along when it is removed", async () => {
    const { storage, manifest } = await importFolder(files);
    let dataset = await Dataset.open(storage, manifest.id);
    for (const [mapping, line] of [
      [{ completion: ["note"] }, "[a.png]Who? > Wet."],
      [{ prompt: "Say more." }, "[a.png]Say more. > A dog."],
      [{ image: "" }, "Who? > A dog."],
      [{ image: "image", completion: ["note"] }, `[a.png]${ASK} > Wet.`],
    ]) {
      dataset = await remapDataset(dataset, { mapping });
      dataset = await remapDataset(dataset, choiceOf(dataset.manifest.layout));
      expect(await linesIn(dataset)).toEqual([line]);
      expect(!!dataset.manifest.media).toBe(line.startsWith("["));
    }
    expect(await (await filesOf(dataset.rows()))[0].read()).toEqual(A);
    await Dataset.remove(storage, manifest.id);
    expect(storage.entries.size).toBe(0);
  });

  test("has another identity if a picture changes", async () => {
    const [one, other] = await Promise.all([
      importFolder(files),
      importFolder({ ...files, "a.png": B }),
    ]);
    expect(one.identity).not.toBe(other.identity);
  });

  test("is not left half made by a full disk", async () => {
    const storage = memoryStorage();
    let room = 4;
    const set = async (key, bytes) =>
      room-- === 0 ? Promise.reject(new Error("Full.")) : storage.set(key, bytes);
    const many = Array.from({ length: 12 }, (_, n) => [`class${n % 2}/${n}.png`, pngBytes(n)]);
    await expect(importFolder(Object.fromEntries(many), {}, { ...storage, set })).rejects.toThrow(
      "Full.",
    );
    expect(storage.entries.size).toBe(0);
  });
});
