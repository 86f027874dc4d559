import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { build } from "vite";
import { expect, onTestFinished, test } from "vitest";
import { NOTICES_FILE, thirdPartyNotices } from "./plugin.ts";

function dependency(name, manifest, files = {}) {
  const all = {
    "package.json": JSON.stringify({ name, version: "1.0.0", ...manifest }),
    "index.js": `console.log("${name}");`,
    ...files,
  };
  return Object.fromEntries(
    Object.entries(all).map(([path, text]) => [`node_modules/${name}/${path}`, text]),
  );
}

async function noticesOf(files) {
  const root = mkdtempSync(join(tmpdir(), "chorale-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const page = { "index.html": '<script type="module" src="main.js"></script>' };
  for (const [path, text] of Object.entries({ ...page, ...files })) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  const notices = thirdPartyNotices();
  await build({
    root,
    configFile: false,
    logLevel: "silent",
    plugins: [notices.write()],
    worker: { plugins: () => [notices.collect()] },
    build: { assetsInlineLimit: 0 },
  });
  return readFileSync(join(root, "dist", NOTICES_FILE), "utf8");
}

const WORKER = 'new Worker(new URL("./worker.js", import.meta.url), { type: "module" });';

test("the notices cover the page, its workers and its assets, and nothing unused", async () => {
  const notices = await noticesOf({
    "main.js": `import "page"; import "./style.css"; ${WORKER}`,
    "worker.js": 'import "@scope/worker";',
    "style.css": "@font-face { font-family: a; src: url(./node_modules/font/a.woff2) }",
    ...dependency("page", {}, { LICENSE: "Page's terms", NOTICE: "Page's notice" }),
    ...dependency("@scope/worker", {}, { "licence.md": "Worker's terms" }),
    ...dependency("font", {}, { COPYING: "Font's terms", "a.woff2": "glyphs" }),
    ...dependency("unused", {}, { LICENSE: "Unused terms" }),
  });
  for (const text of ["Page's terms", "Page's notice", "Worker's terms", "Font's terms"])
    expect(notices).toContain(text);
  expect(notices).not.toContain("Unused");
});

test("a licence that is only named, or only pointed to, is given in full", async () => {
  const notices = await noticesOf({
    "main.js": 'import "named"; import "pointed";',
    ...dependency("named", { license: "ISC", author: { name: "its makers" } }),
    ...dependency("pointed", { license: "Apache-2.0" }, { LICENSE: "See apache.org" }),
  });
  expect(notices).toMatch(/By its makers\..*Permission to use, copy, modify/s);
  expect(notices).toMatch(/See apache.org.*END OF TERMS AND CONDITIONS/s);
});

test.each([
  ["none", {}, {}],
  ["an empty file", {}, { LICENSE: "\n" }],
  ["an unknown name", { license: "Mine" }, {}],
  ["a refusal", { license: "UNLICENSED" }, { LICENSE: "All rights reserved" }],
])("a worker's package with %s for a licence fails the build", async (_, manifest, files) => {
  const built = noticesOf({
    "main.js": WORKER,
    "worker.js": 'import "bare";',
    ...dependency("bare", manifest, files),
  });
  await expect(built).rejects.toThrow(/bare 1.0.0 is bundled, but has no licence/);
});
