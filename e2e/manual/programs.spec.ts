/** Every piece of JavaScript in the manual for users, with only the names that it takes as given. */
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { unzipSync } from "fflate";
import sirv from "sirv";
import { listen } from "../../src/cli/listen.ts";
import { INPUTS } from "../release/fixtures.ts";
import { blocksOf, EXAMPLES, GUIDES } from "./markdown.ts";
import { test } from "./reader.ts";
import { PICTURE_RUN, TEXT_RUN } from "./stand-ins.ts";

const PAGE = '<script type="importmap">{"imports": {"chorale": "/index.js"}}</script>';
const IN_PAGE = `import { loadModel, openDataset } from "chorale";
  const fileAt = async (path) => new File([await (await fetch(path)).blob()], path.split("/").pop());`;

/** Runs a module beside the built library, and gives its default export. */
async function inBrowser(page, code) {
  const [library, site, inputs] = ["dist/library", "dist/site", INPUTS].map((each) => sirv(each));
  const server = createServer((request, response) => {
    if (request.url === "/") response.writeHead(200, { "Content-Type": "text/html" }).end(PAGE);
    else library(request, response, () => site(request, response, () => inputs(request, response)));
  });
  try {
    await page.goto(`http://localhost:${(await listen(server, 0)).port}/`);
    return await page.evaluate(async (text) => {
      const module = new Blob([text], { type: "text/javascript" });
      return (await import(URL.createObjectURL(module))).default;
    }, code);
  } finally {
    server.close().closeAllConnections();
  }
}

/** Runs a client of `chorale serve`, and expects an answer from each hypothesis. */
async function expectChoices(reader, model, programFor) {
  const url = await reader.serve(`chorale serve --model ${model} --adapters run`);
  const program = `${programFor(url)}\nconsole.log(JSON.stringify(choices));`;
  writeFileSync(join(reader.folder, "client.mjs"), program);
  expect(JSON.parse(await reader.run("node client.mjs"))).toMatchObject(
    [0, 1, 2].map((k) => ({ model: `lora${k}`, message: { content: expect.any(String) } })),
  );
}

/** Each by some text that only its block has. */
const PROGRAMS = {
  async "loadModel("(code, { page }) {
    const printed = [];
    page.on("console", (message) => message.type() === "log" && printed.push(message.text()));
    const [download] = await Promise.all([page.waitForEvent("download"), inBrowser(page, code)]);
    expect(printed.join("\n")).toMatch(/\nstep 1: \d.*\nstep 2: \d.*\nstep 3: \d.*\n0: .+\n1: .+/s);
    const files = unzipSync(readFileSync(await download.path()));
    expect(Object.keys(files)).toContain("lora1/adapter_model.safetensors");
  },

  async "run.generate({ image"(code, { page }) {
    const given = `${IN_PAGE}
      const file = await fileAt("/pictures/0.png");
      const model = await loadModel(new URL("/tiny-vision/", location.href));
      const dataset = await openDataset([{ image: file, caption: "Specks." }]);
      const run = await model.train(dataset, { max_steps: 1 });`;
    const each = [0, 1, 2].map((hypothesis) => ({ hypothesis, text: expect.any(String) }));
    const result = await inBrowser(page, `${given}\n${code}export default [captions, answers];`);
    expect(result).toMatchObject([each, each]);
  },

  async reward_funcs(code, { page }) {
    const given = `${IN_PAGE}
      const model = await loadModel(new URL("/tiny/", location.href));
      const dataset = await openDataset([{ prompt: "Where?", city: "a" }]);`;
    const metrics = await inBrowser(page, `${given}\n${code}export default run.metrics;`);
    expect(metrics.at(-1).reward_function).toBeGreaterThan(0);
  },

  async folderInput(code, { page }) {
    const given = `${IN_PAGE}
      const names = ["metadata.csv", ...[0, 1, 2, 3, 4, 5].map((at) => at + ".png")];
      const folderInput = { files: await Promise.all(names.map((name) => fileAt("/pictures/" + name))) };
      const blob = new Blob([folderInput.files[1]]);`;
    const sizes = "export default [fromFolder.size, fromRows.size];";
    expect(await inBrowser(page, `${given}\n${code}${sizes}`)).toEqual([12, 1]);
  },

  async "new OpenAI("(code, { reader }) {
    const usual = "http://127.0.0.1:8000/v1";
    expect(code).toContain(usual);
    await reader.run(TEXT_RUN);
    await expectChoices(reader, "starter", (url) => code.replace(usual, url));
  },

  async image_url(code, { reader }) {
    await reader.run(PICTURE_RUN);
    await expectChoices(
      reader,
      "captioner",
      (url) => `import { readFileSync } from "node:fs";
        import OpenAI from "openai";
        const client = new OpenAI({ baseURL: "${url}", apiKey: "unused" });\n${code}`,
    );
  },
};

for (const block of [...EXAMPLES, ...GUIDES].flatMap((page) => blocksOf(page, "js", "ts"))) {
  test(`${block.page}:${block.line}`, async ({ page, reader }) => {
    const fitting = Object.keys(PROGRAMS).filter((text) => block.code.includes(text));
    expect(fitting, "Give the block one entry in PROGRAMS.").toHaveLength(1);
    await PROGRAMS[fitting[0]](block.code, { page, reader });
  });
}
