import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, readdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { expect } from "@playwright/test";
import { unzipSync, zipSync } from "fflate";
import OpenAI from "openai";
import { startHubServer } from "../src/testing/hub-server.ts";
import { WRITER } from "../src/testing/hub-writes.ts";
import { choraleProcess, runChorale } from "./cli.ts";
import { button, test } from "./fixtures.ts";
import { audit, downloaded, heading, link, setUpTinyRun } from "./runs.ts";
import { dropFiles, trainToEnd } from "./studio-driver.ts";

const choose = (page, name) => page.getByRole("radio", { name }).check();
const save = async (page) => unzipSync(await downloaded(page, "Download"));
const cells = async (page, row) => page.getByRole("row").nth(row).getByRole("cell").allInnerTexts();

async function writeFiles(folder, files) {
  for (const [name, bytes] of Object.entries(files)) {
    const path = test.info().outputPath(folder, name);
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, bytes);
  }
}

test("a run leaves the studio for the web, the Hub, the CLI and an API", async ({
  page,
  context,
  site,
}) => {
  const repositories = {};
  const hub = await startHubServer(repositories);
  const asked = [];
  context.on("request", (request) => asked.push(request.url()));
  await setUpTinyRun(page, site, { max_steps: 3 });
  await trainToEnd(page);
  await link(page, "Use it elsewhere").click();

  await test.step("ONNX is checked in Transformers.js, whose runtime comes only then", async () => {
    await choose(page, "A web page");
    await page.getByLabel("Hypothesis").selectOption("1");
    await expect(page.locator("pre")).toContainText("@huggingface/transformers");
    expect(asked.filter((url) => url.endsWith(".wasm"))).toEqual([]);
    expect(Object.keys(await save(page))).toEqual(
      expect.arrayContaining(["config.json", "onnx/model.onnx", "onnx/model_q4.onnx_data"]),
    );
    await expect(page.getByRole("status").first()).toHaveText(
      "Downloaded as Run 1-step-3-lora1-onnx-f32+q4.zip.",
    );
    const [exact, small] = [await cells(page, 1), await cells(page, 2)];
    expect(exact[0]).toBe("Hypothesis 1, fp32");
    expect(exact[1]).toBe("under 0.01%");
    expect(Number.parseFloat(small[1])).toBeGreaterThan(0.1);
    await page.getByText("Push to the Hub instead").click();
    await audit(page, "export");

    const check = page.getByRole("table", { name: "In Transformers.js" });
    for (const [label, other, own] of [
      ["Hypothesis", "0", "1"],
      ["Precision", "q4", "f32+q4"],
    ]) {
      await page.getByLabel(label).selectOption(other);
      await expect(check).toBeHidden();
      await page.getByLabel(label).selectOption(own);
      await expect(check).toBeVisible();
    }
  });

  await test.step("what cannot work is explained", async () => {
    await choose(page, "Ollama or llama.cpp");
    await expect(page.getByRole("alert")).toContainText("cannot go there: its tokenizer");
    await expect(button(page, "Download")).toBeDisabled();
  });

  await test.step("a merged model is measured, and pushed privately", async () => {
    await choose(page, "Python, as a model");
    await page.getByLabel("Repository").fill("tester/days");
    await page.getByLabel("Hub to push to").fill(hub.url);
    await button(page, "Push privately").click();
    await expect(page.getByRole("alert")).toContainText("needs a Hub token");
    await page.getByLabel("Token with write access").fill(WRITER.token);
    const check = page.getByLabel("Measure its held-out loss");
    await check.uncheck();
    const hanging = new Promise((resolve) => {
      hub.intercept = (request) => request.method === "PUT" && !resolve();
    });
    await button(page, "Push privately").click();
    await hanging;
    await button(page, "Stop").click();
    await check.check();
    expect(repositories["tester/days"].files).toEqual({});
    hub.intercept = undefined;
    await button(page, "Push privately").click();
    await expect(link(page, `${hub.url}/tester/days`)).toBeVisible();
    const [base, trained, exported] = (await cells(page, 1)).slice(1).map(Number);
    expect(Math.max(trained, exported)).toBeLessThan(base);
    const { files, ...facts } = repositories["tester/days"];
    expect(facts.private).toBe(true);
    expect(Object.keys(files)).toContain("model.safetensors");
    expect(Buffer.concat(Object.values(files)).includes(WRITER.token)).toBe(false);
    expect(hub.referrers).toEqual([]);
  });

  await choose(page, "More GPUs");
  await page.getByLabel("Hypothesis").selectOption("");
  const folder = await save(page);
  const origins = new Set(
    asked.filter((url) => url.startsWith("http")).map((url) => new URL(url).origin),
  );
  expect(origins).toEqual(new Set([new URL(site).origin, hub.url]));

  await test.step("after a reload the base's files are asked for, and an exported run opens", async () => {
    await page.reload();
    await choose(page, "A Mac");
    await expect(page.getByText("This needs the files of")).toBeVisible();
    const adapters = Object.entries(folder).filter(([path]) => path.startsWith("adapters/"));
    await link(page, "Runs").click();
    await dropFiles(page, { "back.zip": zipSync(Object.fromEntries(adapters)) });
    await expect(heading(page, "Finished")).toBeVisible();
  });

  await test.step("the CLI exports, pushes and serves the same files", async () => {
    await writeFiles("from", folder);
    const words = ["export", "from/adapters", "--format", "mlx", "--out", "mlx"];
    expect((await runChorale(words)).stderr).toMatch(/no model at "dropped files".*give --model/);
    expect((await runChorale([...words, "--model", "from/base"])).lines).toMatchObject([
      { step: 3 },
    ]);
    expect(await readdir(test.info().outputPath("mlx"))).toEqual([
      "README.md",
      "export.json",
      "lora0",
      "lora1",
    ]);
    expect(await runChorale(words)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("never overwrites"),
    });
    const access = { HF_ENDPOINT: hub.url, HF_TOKEN: WRITER.token };
    expect((await runChorale(["push", "from/base", "tester/cli"], access)).stderr).toContain(
      "is not an export",
    );
    expect((await runChorale(["push", "mlx", "tester/cli"], access)).lines).toMatchObject([
      { private: true },
    ]);
    expect(Object.keys(repositories["tester/cli"].files)).toContain("lora1/adapters.safetensors");

    const serve = "serve --model from/base --adapters from/adapters --port 0".split(" ");
    const { args, options } = choraleProcess(serve, { CHORALE_API_KEY: "key" });
    const server = spawn(process.execPath, args, options);
    try {
      const [baseURL] = /http:\/\/127\.0\.0\.1:\d+\/v1/.exec(await once(server.stdout, "data"));
      const request = {
        model: "lora0",
        messages: [{ role: "user", content: "Day 1?" }],
        n: 2,
        max_tokens: 2,
      };
      const ask = (apiKey) => new OpenAI({ baseURL, apiKey }).chat.completions.create(request);
      expect((await ask("key")).choices).toMatchObject([{ model: "lora0" }, { model: "lora1" }]);
      await expect(ask("other")).rejects.toMatchObject({ status: 401 });
    } finally {
      server.kill();
    }
  });
  await hub.close();
});
