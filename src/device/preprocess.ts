/**
 * The small template step that runs over the .wgsl files:
 *
 *   #include lib/name KEY=VALUE   another file, with any further defines
 *   #if NAME | !NAME | NAME == x  ... #else ... #end
 *   #for i in COUNT               ... #end, with i from 0
 *   {{NAME}}                      a define or a loop counter, as text
 *
 * Unrolling gives every array access a constant index, which software adapters need to be fast.
 */

export type Defines = Readonly<Record<string, string | number | boolean>>;

export function preprocess(
  name: string,
  defines: Defines,
  sources: Readonly<Record<string, string>>,
): string {
  const output: string[] = [];

  function lookUp(key: string, scope: Defines): string | number | boolean {
    const value = /^\d+$/.test(key) ? Number(key) : scope[key];
    if (value === undefined) throw new Error(`Shader ${name} needs a value for ${key}.`);
    return value;
  }

  function fill(text: string, scope: Defines): string {
    return text.replace(/\{\{(\w+)\}\}/g, (_, key) => String(lookUp(key, scope)));
  }

  function holds([subject = "", operator, operand]: string[], scope: Defines): boolean {
    if (operator === "==") return String(lookUp(subject, scope)) === operand;
    return subject.startsWith("!") ? !lookUp(subject.slice(1), scope) : !!lookUp(subject, scope);
  }

  function include(file: string, scope: Defines): void {
    const source = sources[file];
    if (source === undefined) throw new Error(`There is no shader named ${file}.`);
    expand(source.split(/\r?\n/), scope);
  }

  function expand(lines: string[], scope: Defines): void {
    for (let index = 0; index < lines.length; index++) {
      const line = lines[index].trim();
      if (!line.startsWith("#")) {
        output.push(fill(line, scope));
        continue;
      }
      const [directive, ...words] = line.split(/\s+/);
      if (directive === "#include") {
        const overrides = words.slice(1).map((word) => fill(word, scope).split("="));
        include(words[0], { ...scope, ...Object.fromEntries(overrides) });
        continue;
      }
      const { body, alternative, end } = readBlock(lines, index);
      if (directive === "#if") {
        expand(holds(words, scope) ? body : alternative, scope);
      } else if (directive === "#for") {
        const count = Number(lookUp(words[2], scope));
        for (let i = 0; i < count; i++) expand(body, { ...scope, [words[0]]: i });
      } else {
        throw new Error(`Shader ${name} has an unknown directive: ${line}`);
      }
      index = end;
    }
  }

  include(name, defines);
  return output.join("\n");
}

function readBlock(
  lines: string[],
  start: number,
): { body: string[]; alternative: string[]; end: number } {
  let depth = 0;
  let split: number | undefined;
  for (let end = start; end < lines.length; end++) {
    const line = lines[end].trim();
    if (/^#(if|for)\b/.test(line)) depth++;
    if (line === "#else" && depth === 1) split = end;
    if (line === "#end" && --depth === 0) {
      const alternative = split === undefined ? [] : lines.slice(split + 1, end);
      return { body: lines.slice(start + 1, split ?? end), alternative, end };
    }
  }
  throw new Error(`Shader block has no #end: ${lines[start].trim()}`);
}
