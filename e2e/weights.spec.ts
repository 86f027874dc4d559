import { expect } from "@playwright/test";
import { jsonBytes } from "../src/formats/folder.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { button, test } from "./fixtures.ts";
import { audit, link } from "./runs.ts";
import { downloadRun, dropFiles, fillRecipe, trainToEnd } from "./studio-driver.ts";

const CHATS = Array.from({ length: 12 }, (_, at) => ({
  messages: [
    { role: "user", content: `Say ${at}` },
    { role: "assistant", content: "ok" },
  ],
}));

test("a base model is offered its chat markers, and can be fully fine-tuned", async ({
  page,
  site,
}) => {
  const { files } = tinyLlama({ num_hidden_layers: 1 });
  const definition = JSON.parse(Buffer.from(files["tokenizer.json"]));
  definition.added_tokens.push({ id: 82, content: "<end>", special: true });
  await page.goto(site);
  await dropFiles(page, {
    ...files,
    "tokenizer.json": jsonBytes(definition),
    "chat_template.jinja": "{% for m in messages %}{{ m.content }}<end>{% endfor %}",
  });
  await dropFiles(page, { "chats.jsonl": CHATS.map((chat) => JSON.stringify(chat)).join("\n") });

  await expect(page.getByText("To train just <end>")).toBeInViewport();
  await audit(page, "unlearned-tokens");
  await button(page, "Train these tokens too").click();
  await expect(page.getByText("To train just <end>")).toBeHidden();

  await fillRecipe(page, {
    full_finetuning: true,
    max_steps: 12,
    learning_rate: 0.02,
    eval_steps: 0,
  });
  await expect(page.locator('[name="trainable_token_indices"]')).toHaveValue("82");
  await expect(page.getByRole("radio", { name: "2", exact: true })).toBeDisabled();
  await trainToEnd(page);
  expect(Object.keys(await downloadRun(page))).toEqual(
    expect.arrayContaining([
      "model/config.json",
      "model/model.safetensors",
      "model/tokenizer.json",
    ]),
  );
  await expect(page.getByRole("article").getByRole("heading")).toHaveText(["Base", "Fine-tuned"]);
  await audit(page, "full-fine-tuning");

  await link(page, "Playground").click();
  await page.getByLabel("Message").fill("Say 3");
  await button(page, "Send").click();
  await expect(page.getByText("ok", { exact: true })).toBeVisible();
});
