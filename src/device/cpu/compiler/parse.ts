import { type AbstractElem, parseSrcModule } from "wesl/core";
import { preprocessed } from "../../assemble.ts";
import { refuse } from "./target.ts";

/** A node of the parser's syntax tree. */
export type Syntax<Kind extends AbstractElem["kind"]> = Extract<AbstractElem, { kind: Kind }>;

export type Declaration = Syntax<"fn" | "gvar" | "const" | "struct" | "alias">;

/** By name, in the order of the text. */
export type Declarations = ReadonlyMap<string, Declaration>;

let builtIns: Declarations | undefined;

/** The built-in functions that WebAssembly lacks are written in WGSL, and come with every shader. */
export function parse(source: string): Declarations {
  builtIns ??= declarationsIn(preprocessed("lib/cpu_built_ins", {}));
  return new Map([...builtIns, ...declarationsIn(source)]);
}

function declarationsIn(src: string): Declarations {
  const { moduleElem, diagnostics } = parseSrcModule({ modulePath: "", debugFilePath: "", src });
  for (const { message, start } of diagnostics)
    refuse(`"${src.slice(start, start + 40)}": ${message}`);
  return new Map(
    moduleElem.decls.map((each): [string, Declaration] => {
      switch (each.kind) {
        case "fn":
        case "struct":
        case "alias":
          return [each.name.ident.originalName, each];
        case "gvar":
        case "const":
          return [declaredName(each), each];
        default:
          return refuse(
            `the ${each.kind} "${"start" in each ? src.slice(each.start, each.end) : ""}"`,
          );
      }
    }),
  );
}

export function declaredName({ name }: { name: Syntax<"typeDecl"> }): string {
  return name.decl.ident.originalName;
}
