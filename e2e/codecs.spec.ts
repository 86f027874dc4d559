/** The browser's decoders against Node's, which the parity suite holds to Pillow and libsndfile. */
import { join } from "node:path";
import { expect, test } from "@playwright/test";
import { build } from "vite";
import { nodeCodecs } from "../src/cli/codecs.ts";
import { decodeMedia, openMedia } from "../src/media/open.ts";
import { mp3Variants, savedMedia, wavBytes } from "../src/testing/media-files.ts";

const SOURCES = {
  page: `
    import { decodingSoundsFor } from "/src/studio/codecs/page.ts";
    import { wrap } from "comlink";
    globalThis.decode = wrap(decodingSoundsFor(new Worker("worker.js", { type: "module" })));`,
  worker: `
    import { browserCodecs } from "/src/media/browser-codecs.ts";
    import { decodeMedia, openMedia } from "/src/media/open.ts";
    import { workerCodecs } from "/src/studio/codecs/worker.ts";
    import { expose } from "comlink";
    expose(async (bytes, isAlone) => {
      const codecs = isAlone ? browserCodecs : workerCodecs;
      try {
        const file = await openMedia(bytes, "a file", codecs);
        const { rgb, samples } = await decodeMedia(file, codecs);
        return { id: file.id, facts: file.facts, values: rgb ?? samples };
      } catch ({ message, reason }) {
        return { message, reason };
      }
    });`,
};

async function bundle(name) {
  const id = join(process.cwd(), `${name}.js`);
  const { output } = await build({
    configFile: false,
    publicDir: false,
    logLevel: "warn",
    plugins: [
      {
        name: "source",
        resolveId: (asked) => (asked === id ? id : undefined),
        load: (asked) => (asked === id ? SOURCES[name] : undefined),
      },
    ],
    build: { write: false, rolldownOptions: { input: id } },
  });
  return output[0].code;
}

test("a worker decodes every format as Node does, and refuses what is damaged", async ({
  page,
}) => {
  const served = {
    "/": '<script type="module" src="page.js"></script>',
    "/page.js": await bundle("page"),
    "/worker.js": await bundle("worker"),
  };
  await page.route("**/*", (route) => {
    const { pathname } = new URL(route.request().url());
    const contentType = pathname === "/" ? "text/html" : "text/javascript";
    return route.fulfill({ body: served[pathname] ?? "", contentType });
  });
  await page.goto("http://localhost/");
  const inBrowser = (bytes, isAlone = false) =>
    page.evaluate((given) => globalThis.decode(...given), [bytes, isAlone]);

  const files = { ...savedMedia(), ...mp3Variants(), "stereo.wav": wavBytes(0, 0.1, 44_100, 2) };
  for (const [name, bytes] of Object.entries(files)) {
    const file = await openMedia(bytes, name, nodeCodecs);
    const { rgb, samples } = await decodeMedia(file, nodeCodecs);
    const { values, ...found } = await inBrowser(bytes);
    expect(found, name).toEqual({ id: file.id, facts: file.facts });
    const expected = rgb ?? samples;
    expect(values.length, name).toBe(expected.length);
    // Chromium ends a Vorbis stream of one page a few milliseconds early, and silence fills the rest.
    const compared = name === "mono.ogg" ? expected.subarray(0, -256) : expected;
    const difference = compared.reduce(
      (most, each, at) => Math.max(most, Math.abs(each - values[at])),
      0,
    );
    // A canvas rounds colours when it multiplies them by their alpha.
    expect(difference, name).toBeLessThanOrEqual(rgb ? 1 : 2e-4);
  }

  for (const name of ["plain.png", "plain.jpg", "lossless.webp"]) {
    const cut = files[name].slice(0, -40);
    expect((await inBrowser(cut)).reason, name).toContain("cut short");
  }
  const scrambled = files["plain.png"].slice().fill(7, 600, 640);
  expect((await inBrowser(scrambled)).reason).toContain("damaged");
  // Without the page, the host is at fault and not the file, which has no reason then.
  expect(await inBrowser(files["mono.mp3"], true)).toEqual({
    message: expect.stringContaining("only a page has"),
  });
  expect((await inBrowser(files["stereo.wav"], true)).facts.frames).toBe(4410);
});
