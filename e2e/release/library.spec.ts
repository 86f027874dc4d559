/** Today's built library against each release's exports and declarations. */
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "@playwright/test";
import { missing } from "./compare.ts";
import { type Release, releases, writeFolder } from "./fixtures.ts";
import { entryOf, exportsOf, type Library, tsc } from "./library.ts";

const LOST_TYPES = fileURLToPath(new URL("lost-types.ts", import.meta.url));

/** Type-checks a program in which each path that was lost is an error that names it. */
function compareTypes(release: Release, today: string): ReturnType<typeof tsc> {
  const { types, entry } = release.read<Library>("library.json");
  writeFolder(test.info().outputPath("released"), release.unzip("declarations.zip"));
  const from = (path: string): string => JSON.stringify(path.replace(/\.d\.ts$/, ".js"));
  const expectNone = (name: string, paths: string): string =>
    `const ${name}: { [Path in ${paths}]: "is lost" } = {};`;
  const program = [
    `import type { Lost } from ${from(LOST_TYPES)};`,
    `import type * as Old from ${from(`./released/${entry}`)};`,
    `import type * as New from ${from(today)};`,
    expectNone("values", 'Lost<typeof Old, typeof New, "library", "chorale">'),
    ...types.map((name) => expectNone(name, `Lost<Old.${name}, New.${name}, "either", "${name}">`)),
  ];
  const path = test.info().outputPath("program.ts");
  writeFileSync(path, program.join("\n"));
  return tsc(path);
}

for (const release of releases()) {
  test(`${release.name}: the library has its exports, and their types offer as much`, async () => {
    expect(missing(release.read<Library>("library.json").values, await exportsOf("."))).toEqual([]);
    expect(compareTypes(release, entryOf(".").types)).toEqual({ status: 0, output: "" });
  });
}

test("the comparison of types names what is removed or narrowed, and allows additions", () => {
  const release = releases()[0];
  function compareEdited(edits: [file: string, from: string, to: string][]): string {
    const files = release.unzip("declarations.zip");
    for (const [file, from, to] of edits) {
      const text = Buffer.from(files[`types/${file}.d.ts`]).toString();
      expect(text).toContain(from);
      files[`types/${file}.d.ts`] = Buffer.from(text.replace(from, to));
    }
    writeFolder(test.info().outputPath("edited"), files);
    return compareTypes(release, "./edited/types/api/index.d.ts").output;
  }

  const added = compareEdited([
    ["api/dataset", "readonly size: number;", "readonly size: number; readonly name: string;"],
    ["api/model", "token?: string;", "token?: string | (() => string); revision?: string;"],
    ["api/run", "classify(text: string)", "save(): void; classify(text: string, top?: number)"],
    ["export/formats", "readonly f32:", 'readonly f8: "8-bit"; readonly f32:'],
    ["train/recipe", "use_dora:", "use_more: z.ZodDefault<z.ZodBoolean>; use_dora:"],
  ]);
  expect(added).toBe("");

  const lost = compareEdited([
    ["api/index", "Answer, ", ""],
    ["api/model", "token?: string;", ""],
    ["api/model", "source: string | URL", "source: string"],
    ["api/model", "totalSteps: number", "totalSteps?: number"],
    ["api/run", "classify(text: string)", 'classify(text: "one")'],
    ["export/formats", "hypothesis?: number;", "hypothesis?: number; folder: string;"],
    ["train/metrics", "grad_norm: number;", ""],
    ["train/recipe", 'fp4: "fp4";', ""],
  ]);
  for (const name of [
    "'Answer'",
    "loadModel.parameters.1.token",
    '"chorale.loadModel.parameters.0"',
    "onProgress.parameters.0.totalSteps",
    "classify.parameters.0",
    "export.parameters.0.folder",
    "metrics[].grad_norm",
    "loadModel.parameters.1.quantization",
  ])
    expect.soft(lost).toContain(name);
});
