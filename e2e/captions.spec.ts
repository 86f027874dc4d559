import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect } from "@playwright/test";
import { unzipSync, zipSync } from "fflate";
import { jpegBytes, pngBytes, savedMedia, wavBytes } from "../src/testing/media-files.ts";
import { readVector } from "../src/testing/vectors.ts";
import { button, test } from "./fixtures.ts";
import { watchGpuBytes, watchMediaUrls } from "./memory-watch.ts";
import { audit, engineOf, link } from "./runs.ts";
import { downloadRun, dropFiles, dropFolder, fillRecipe, trainToEnd } from "./studio-driver.ts";

const SAMPLE = unzipSync(readFileSync("public/samples/shapes.zip"));
const SMALL = { num_hyps: 2, r: 2, max_steps: 2, per_device_train_batch_size: 2, eval_steps: 0 };

/** Pictures with two captions each, one file that is damaged, and a stray config.json. */
function writePictures(count) {
  const folder = test.info().outputPath(`pictures-${count}`);
  mkdirSync(`${folder}/images`, { recursive: true });
  const rows = ["file_name,caption"];
  for (let at = 0; at < count; at++) {
    writeFileSync(`${folder}/images/${at}.png`, pngBytes(at, 160, 120));
    rows.push(`images/${at}.png,a red star`, `images/${at}.png,Wow!`);
  }
  writeFileSync(`${folder}/images/cut.png`, pngBytes().slice(0, 60));
  writeFileSync(`${folder}/metadata.csv`, [...rows, "images/cut.png,a star"].join("\n"));
  writeFileSync(`${folder}/config.json`, "{}");
  return folder;
}

const region = (page, name) => page.getByRole("region", { name, exact: true });
const sizeOf = (image) => image.evaluate((each) => [each.naturalWidth, each.naturalHeight]);

/** The captions of the base and of each hypothesis, once the file `name` has them. */
async function captionsOf(page, name) {
  await expect(page.locator("figcaption")).toContainText(name);
  await button(page, "Ask more about it").waitFor();
  return page.getByRole("article").getByRole("paragraph").allTextContents();
}

async function limitAnswers(page, tokens) {
  await page.getByText("Settings", { exact: true }).click();
  await page.getByLabel("Most tokens").fill(String(tokens));
}

test.describe("on WebGPU, whose buffers can be counted", () => {
  test.use({ device: "gpu" });

  test("a folder of pictures is trained on, and ten times as many take no more memory", async ({
    page,
    site,
  }) => {
    const liveUrls = await watchMediaUrls(page);
    await page.goto(site);

    /** From the drop to a finished run. Gives what must not grow with the pictures. */
    async function train(count, look) {
      await dropFolder(page, writePictures(count));
      await expect(region(page, "Data")).toContainText(`${count} pictures`);
      await expect(page.getByRole("radio", { name: /^Captioner/ })).toBeChecked();
      await look?.setup();

      await link(page, "See what is learned").click();
      const table = page.getByRole("grid", { name: "Rows" });
      await expect(table.getByRole("img")).toHaveCount(12);
      await look?.rows();
      for (const key of ["PageDown", "End", "PageUp"]) await table.press(key);
      // The rows on the screen, and the selected one, have come and no others are left.
      await expect(table.getByRole("img").first()).toHaveAccessibleName(`images/${count - 6}.png`);
      await expect(region(page, "The selected row").getByRole("img")).toHaveAccessibleName(
        `images/${count - 6}.png`,
      );
      await expect(table.getByRole("img")).toHaveCount(12);
      const thumbnails = (await liveUrls()).length;
      await link(page, "Done").click();

      await page.getByLabel("Also train the projector").check();
      // The same number of pictures is held out of both.
      await fillRecipe(page, { ...SMALL, eval_fraction: 2 / count });
      const gpuBytes = await watchGpuBytes(await engineOf(page));
      await trainToEnd(page);
      return { thumbnails, gpuBytes: await gpuBytes() };
    }

    const few = await train(10, {
      async setup() {
        await expect(region(page, "Data")).toContainText(/1 row left out.*cut\.png/);
        await expect(region(page, "Data").getByRole("img")).toHaveCount(3);
        await page.getByRole("radio", { name: /^Starter/ }).check();
        await expect(page.getByText("This model cannot read the data's pictures.")).toBeVisible();
        await expect(page.getByRole("button", { name: "Start", exact: true })).toBeDisabled();
        await audit(page, "pictures-setup");
        await button(page, "Use the built-in captioner").click();
      },
      async rows() {
        await expect(page.getByText("picture · 4 tokens")).toBeVisible();
        const thumbnail = page.getByRole("grid").getByRole("img").first();
        await expect.poll(() => sizeOf(thumbnail)).toEqual([64, 48]);
        await button(page, "Edit").click();
        await expect(page.getByLabel("Picture")).toHaveValue("{file_name}");
        await expect(page.getByRole("table", { name: "Preview" }).getByRole("img")).toHaveCount(3);
        await audit(page, "pictures-data");
        await button(page, "Close").click();
      },
    });

    await test.step("download", async () => {
      await expect(region(page, "Result").getByRole("img")).toBeVisible();
      const files = await downloadRun(page);
      expect(Object.keys(files)).toContain("lora1/adapter_model.safetensors");
      const config = JSON.parse(Buffer.from(files["lora0/adapter_config.json"]));
      expect(config.modules_to_save).toEqual([expect.stringContaining("connector")]);
      await link(page, "Use it elsewhere").click();
      await expect(page.getByRole("radio", { name: "Python, as a model" })).toBeVisible();
      await expect(page.getByRole("radio", { name: "Ollama" })).toHaveCount(0);
    });

    await test.step("caption a dropped picture", async () => {
      await link(page, "Playground").click();
      await expect(page.getByRole("textbox", { name: "Prompt" })).toHaveValue(
        "Describe this image.",
      );
      await limitAnswers(page, 6);
      await dropFiles(page, { "square.png": SAMPLE["00.png"] });
      const square = await captionsOf(page, "square.png");
      await dropFiles(page, { "star.png": SAMPLE["01.png"] });
      const star = await captionsOf(page, "star.png");
      expect(square).toHaveLength(3);
      expect([square[0], star[0]]).toEqual([
        expect.stringContaining("purple"),
        expect.stringContaining("orange"),
      ]);
      await audit(page, "pictures-playground");

      await page.evaluate(
        (bytes) => {
          const clipboardData = new DataTransfer();
          clipboardData.items.add(new File([Uint8Array.from(bytes)], "pasted.png"));
          document.body.dispatchEvent(
            new ClipboardEvent("paste", { clipboardData, bubbles: true }),
          );
        },
        [...SAMPLE["00.png"]],
      );
      expect(await captionsOf(page, "pasted.png")).toEqual(square);

      await page.locator("input[accept]").setInputFiles({
        name: "turned.jpg",
        mimeType: "image/jpeg",
        buffer: Buffer.from(await jpegBytes(0, 800, 400, 6)),
      });
      await captionsOf(page, "turned.jpg · 400 × 800");
      await expect.poll(() => sizeOf(page.getByAltText("turned.jpg"))).toEqual([200, 400]);

      for (const [files, message] of [
        [{ "tone.wav": wavBytes() }, "tone.wav is a sound, and this model reads pictures"],
        [{ "cut.png": pngBytes().slice(0, 60) }, /cut\.png.*cut short/],
        [{ "all.zip": zipSync(SAMPLE) }, "takes one picture at a time"],
      ]) {
        await dropFiles(page, files);
        await expect(page.getByRole("alert")).toContainText(message);
      }
    });

    await test.step("the evaluation, the clearest wins and the storage", async () => {
      await link(page, "Evaluation").click();
      await page.getByText("Settings", { exact: true }).click();
      await page.getByLabel("Most tokens").fill("2");
      await button(page, "Evaluate").click();
      await expect(region(page, "Answers").getByRole("img")).toBeVisible();
      await link(page, "Hypotheses").click();
      await expect(page.locator(".wins img").first()).toBeVisible();
      await audit(page, "pictures-hypotheses");
      await link(page, "Storage").click();
      await expect(region(page, "Datasets").getByRole("listitem")).toHaveCount(1);
      await expect.poll(liveUrls).toEqual([]);
      page.on("dialog", (dialog) => dialog.accept());
      await button(page, "Delete Encoder outputs").click();
      await expect(region(page, "Encoded pictures and sounds")).toContainText("None yet");
      await button(page, "Delete pictures-10").click();
      await expect(region(page, "Datasets")).toContainText("None yet");
      await link(page, "Runs").click();
      await link(page, "Run 1").click();
      await expect(region(page, "Result")).toContainText(/The picture .* is not in this browser/);
    });

    // Dropped on a run's page, it is not taken for a run.
    const many = await train(100);
    expect(few.gpuBytes).toBeGreaterThan(1e6);
    expect(few.thumbnails).toBeGreaterThan(1);
    expect(many).toEqual(few);
  });
});

test("sounds are played and captioned", async ({ page, site }) => {
  const { files } = await readVector("media-qwen2_audio");
  const model = Object.entries(files).flatMap(([path, bytes]) =>
    path.startsWith("none/") ? [[path.replace("none/", ""), bytes]] : [],
  );
  const mp3 = savedMedia()["mono.mp3"];
  await page.goto(site);
  await dropFiles(page, {
    "sounds.zip": zipSync({
      "bell/1.mp3": mp3,
      "bell/2.wav": wavBytes(2, 2),
      "hum/3.wav": wavBytes(3),
      "hum/4.wav": wavBytes(4),
    }),
  });
  await expect(region(page, "Data")).toContainText("4 sounds");
  await expect(button(page, "Use Qwen2-Audio-7B")).toBeVisible();
  await button(page, /^Play bell\/2\.wav/).click();
  await expect
    .poll(() => page.locator("audio").evaluate((audio) => audio.currentTime))
    .toBeGreaterThan(0);

  await dropFiles(page, Object.fromEntries(model));
  await fillRecipe(page, { ...SMALL, max_steps: 1, eval_fraction: 0 });
  await trainToEnd(page);
  await link(page, "Playground").click();
  await limitAnswers(page, 4);
  await page.getByLabel(/^Get 3 answers/).check();
  await dropFiles(page, { "mine.mp3": mp3 });
  expect(await captionsOf(page, "mine.mp3")).toHaveLength(9);
  await expect
    .poll(() => page.getByLabel("Sound mine.mp3").evaluate((audio) => audio.duration))
    .toBeGreaterThan(0);
  await audit(page, "sounds-playground");
});
