import { expect, test } from "vitest";
import { nodeCodecs } from "../cli/codecs.ts";
import { answerAll } from "../decode/generate.ts";
import { conversation, encodeMediaPrompt } from "../decode/prompt.ts";
import { parseDecoding } from "../decode/settings.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { pngBytes, soundFile, wavBytes } from "../testing/media-files.ts";
import { tinyMediaBase } from "../testing/media-models.ts";
import { collect } from "../testing/memory.ts";
import { createApp } from "./app.ts";

guardDevice();

const base64 = (bytes) => Buffer.from(bytes).toString("base64");
const sound = (bytes) => ({
  type: "input_audio",
  input_audio: { data: base64(bytes), format: "wav" },
});
const picture = (url) => ({ type: "image_url", image_url: { url } });

test("a sound in a request is heard, augmented copies answer differently, and bad files are refused", async () => {
  const base = await tinyMediaBase("qwen2_audio");
  const model = disposeLater(
    await base.load(device, { quantization: "none", double_quant: false }),
  );
  const ensemble = { model, tokenizer: base.tokenizer };
  const style = { plain: false, instruction: "What?" };
  const app = createApp(
    { ensemble, style, maxContext: 500, codecs: nodeCodecs },
    { maxQueue: 1, maxBodyBytes: 1e6 },
  );
  async function ask(content, more = {}) {
    const body = {
      model: "base",
      messages: [{ role: "user", content }],
      temperature: 0,
      max_tokens: 6,
      ...more,
    };
    const response = await app.request("/v1/chat/completions", {
      method: "POST",
      body: JSON.stringify(body),
    });
    const { choices, error } = await response.json();
    return error
      ? `${response.status} ${error.message}`
      : choices.map(({ message }) => message.content);
  }
  async function direct(seed, more = {}) {
    const prompt = encodeMediaPrompt(
      conversation(["What?"], style, [await soundFile(seed, 1)]),
      base.tokenizer,
    );
    const settings = parseDecoding({ max_new_tokens: 6, ...more });
    const [answers] = await collect(answerAll(ensemble, [{ ...prompt, adapter: null }], settings));
    return answers;
  }
  const texts = (answers) => answers.map(({ text }) => text);

  expect(await ask([sound(wavBytes(1, 1))])).toEqual(texts(await direct(1)));
  const url = `data:audio/wav;base64,${base64(wavBytes(2, 1))}`;
  expect(await ask([{ type: "audio_url", audio_url: { url } }])).toEqual(texts(await direct(2)));

  const masked = { augment_audio: true, num_return_sequences: 3, seed: 5 };
  expect(await ask([sound(wavBytes(1, 1))], { augment_audio: true, n: 3, seed: 5 })).toEqual(
    texts(await direct(1, masked)),
  );
  // A beam's score shows any change to what the model heard.
  const beams = [
    ...(await direct(1, { ...masked, num_beams: 2 })),
    ...(await direct(1, { num_beams: 2 })),
    ...(await direct(2, { num_beams: 2 })),
  ];
  expect(new Set(beams.map(({ score }) => score)).size).toBe(5);

  expect(await ask([picture("http://127.0.0.1:9/a.png")])).toMatch(
    /^400 messages.0.content.0 .*fetches no address/,
  );
  expect(await ask([picture(`data:image/png;base64,${base64(pngBytes())}`)])).toMatch(
    /^400 .*has a picture.*SmolVLM/,
  );
  expect(await ask([sound(pngBytes())])).toMatch(/^400 .*is a picture, and not a sound/);
  expect(await ask([sound(wavBytes(1).subarray(0, 30))])).toMatch(/^400 .*messages.0.content.0/);
  expect(await ask([sound(wavBytes(1, 3))])).toMatch(/^400 .*first 2 seconds.*shorter clip/);
  expect(await ask("Hi", { augment_audio: true })).toMatch(/^400 .*needs a sound/);
});
