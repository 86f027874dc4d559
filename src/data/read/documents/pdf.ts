import { getDocumentProxy } from "unpdf";
import { ChoraleError, messageOf } from "../../../errors.ts";
import type { FolderFile } from "../../../formats/folder.ts";
import { readProse } from "../prose.ts";
import type { Batch, Reading } from "../source.ts";
import { streamOf } from "../streams.ts";
import { type Line, linesOf, type Run } from "./pdf-lines.ts";
import { pageTexts } from "./pdf-paragraphs.ts";
import { checkStreams } from "./pdf-streams.ts";
import { withoutRunningHeads } from "./running-heads.ts";

const MOST_PAGES = 5000;
const MOST_CHARACTERS = 2 ** 26;

export async function* readPdf(
  file: FolderFile,
  reading: Reading,
  onProgress: (fraction: number) => void,
): AsyncGenerator<Batch> {
  const { name, note } = reading;
  const pages: Line[][] = [];
  // The library takes the buffer for itself.
  const bytes = new Uint8Array(await file.read(0, file.size));
  checkStreams(bytes, name);
  for await (const [lines, count] of readPages(bytes, name)) {
    onProgress(pages.push(lines) / count);
    // An empty batch lets the import be cancelled.
    yield { rows: [] };
  }
  const { bodies, dropped } = withoutRunningHeads(pages);
  const blank = [...pages.keys()].filter((at) => pages[at].length === 0).map((at) => at + 1);
  if (bodies.every(({ length }) => length === 0)) {
    throw new ChoraleError(
      `${name} has no text, so it is probably a scan. Run it through OCR first, for example with OCRmyPDF.`,
    );
  }
  if (blank.length > 0) {
    const listed = blank.slice(0, 10).join(", ") + (blank.length > 10 ? ", …" : "");
    note(
      `${name}: ${blank.length} of ${pages.length} pages have no text (${listed}). If they are scans, run OCR first.`,
    );
  }
  if (dropped > 0) note(`${name}: ${dropped} running heads and page numbers were not read.`);

  const texts = pageTexts(bodies);
  const whole = texts.join("");
  let [page, pageEnd, start] = [0, 0, -1];
  for await (const { rows } of readProse(streamOf(...texts), reading)) {
    for (const row of rows.filter((each) => "fields" in each)) {
      start = whole.indexOf(String(row.fields.text), start + 1);
      while (pageEnd <= start) pageEnd += texts[page++].length;
      row.line = page;
    }
    yield { rows };
  }
}

async function* readPages(
  bytes: Uint8Array,
  name: string,
): AsyncGenerator<[Line[], count: number]> {
  function explain(error: Error): never {
    throw new ChoraleError(
      error.name === "PasswordException"
        ? `${name} has a password. Save a copy without one.`
        : `${name} is a damaged or unfinished PDF (${messageOf(error)}). Fetch it again.`,
    );
  }
  const tooLong = new ChoraleError(
    `${name} has over ${MOST_PAGES} pages or 64 million characters. Split it into parts.`,
  );
  const pdf = await getDocumentProxy(bytes, { verbosity: 0 }).catch(explain);
  try {
    if (pdf.numPages > MOST_PAGES) throw tooLong;
    let characters = 0;
    for (let number = 1; number <= pdf.numPages; number++) {
      const page = await pdf.getPage(number).catch(explain);
      const { items } = await page.getTextContent().catch(explain);
      const [a, b, c, d, e, f] = page.getViewport({ scale: 1 }).transform;
      const runs = items.flatMap((item): Run[] => {
        if (!("str" in item)) return [];
        const [p, q, r, s, x, y] = item.transform;
        characters += item.str.length;
        const isUpright = Math.abs(b * p + d * q) < Math.abs(a * p + c * q);
        const place = { x: a * x + c * y + e, y: b * x + d * y + f };
        return [{ text: item.str, ...place, width: item.width, size: Math.hypot(r, s), isUpright }];
      });
      if (characters > MOST_CHARACTERS) throw tooLong;
      page.cleanup();
      yield [linesOf(runs), pdf.numPages];
      // The library never waits, so a worker would not hear of a cancellation.
      if (number % 10 === 0) await new Promise((resolve) => setTimeout(resolve));
    }
  } finally {
    await pdf.loadingTask.destroy();
  }
}
