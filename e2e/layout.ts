/** Checks that a view fits its screen, whatever font draws it. */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { expect } from "@playwright/test";

const MONOSPACE = readFileSync(
  createRequire(import.meta.url).resolve(
    "@fontsource-variable/jetbrains-mono/files/jetbrains-mono-latin-wght-normal.woff2",
  ),
  "base64",
);

/** An enlarged monospace, with WCAG's spacing: over half as wide again as the page's own font. */
async function widen(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const face = new FontFace("Wide", bytes, { sizeAdjust: "115%", weight: "100 900" });
  document.fonts.add(await face.load());
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(
    "* { font-family: Wide !important; letter-spacing: .12em !important; word-spacing: .16em !important }",
  );
  document.adoptedStyleSheets = [sheet];
}

/** The page, if it scrolls sideways, and each box that its contents spill out of. */
function spills() {
  const boxes =
    "html, header, main, footer, .card, .choice, .answer, .drop-zone, button, dd, th, td";
  return [...document.querySelectorAll(boxes)]
    .filter((box) => getComputedStyle(box).overflowX === "visible")
    .filter((box) => box.scrollWidth > box.clientWidth + (box.matches("html") ? 0 : 1))
    .map(
      (box) =>
        `${box.localName}.${box.className} holds ${box.scrollWidth} px in ${box.clientWidth}: ` +
        box.textContent.replace(/\s+/g, " ").slice(0, 40),
    );
}

async function expectFit(page, name) {
  await page.evaluate(() => document.fonts.ready);
  // Charts follow a new width a frame later.
  await expect
    .configure({ soft: true, timeout: 5000 })
    .poll(() => page.evaluate(spills), name)
    .toEqual([]);
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
}

export async function expectFitInAnyFont(page, name) {
  await expectFit(page, name);
  await page.evaluate(widen, MONOSPACE);
  await expectFit(page, `${name}-wide-font`);
  await page.evaluate(() => {
    document.adoptedStyleSheets = [];
  });
}
