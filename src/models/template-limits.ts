/**
 * A chat template is a program that comes with a model, and nothing can interrupt it. So it runs on
 * a budget of steps and of size, which grows with the chat.
 */
import type { Template } from "@huggingface/jinja";
import { ChoraleError } from "../errors.ts";
import { range, sum } from "../numbers.ts";
import type { TemplateNode, TemplateValue } from "./template-values.ts";

export type Jinja = Pick<
  typeof import("@huggingface/jinja"),
  "Environment" | "Interpreter" | "Template"
>;

/** The fault is the model's, so no further row is tried. */
export class RunawayTemplateError extends ChoraleError {
  constructor(fault: string) {
    super(
      `The model's chat template ${fault}. Mend the template, choose another model, or set chat_format to "plain".`,
    );
  }
}

const LOOPS = "loops without end, or for far too long";
const GROWS = "makes far more text than the chat has";
/** As in Jinja's own sandbox. */
const LONGEST_RANGE = 100_000;
const MOST_STEPS = 5e7;
/** The library hides some overflows of the stack. */
const MOST_DEPTH = 500;
const MOST_SIZE = 2 ** 27;
/** Copying or searching so many characters or items takes about as long as a step. */
const ITEMS_IN_A_STEP = 128;
const STEPS_IN_A_ROUND = 4;
/** Their arguments are written once for each line or item, all within one step. */
const PADDING_FILTERS = ["indent", "tojson"];
const MOST_PADDING = 256;
const CONSTANTS = { true: true, false: false, none: null, True: true, False: false, None: null };

type Variables = { messages: readonly object[] } & Record<string, unknown>;

/** In place of `Template.render`, which has no limits. */
export function limitedRenderer(jinja: Jinja): (template: Template, given: Variables) => string {
  type Evaluate = InstanceType<Jinja["Interpreter"]>["evaluate"];
  class LimitedInterpreter extends jinja.Interpreter {
    readonly budget = new Budget();
    private depth = 0;

    override evaluate(...[node, scope]: Parameters<Evaluate>): ReturnType<Evaluate> {
      if (node) this.budget.before(node as TemplateNode);
      try {
        if (++this.depth > MOST_DEPTH) throw new RunawayTemplateError(LOOPS);
        const value = super.evaluate(node, scope);
        if (node && value) this.budget.after(node as TemplateNode, value);
        return value;
      } finally {
        this.depth--;
      }
    }
  }
  // The library gives its own globals only to `render`.
  const date = new jinja.Template("{{ strftime_now(format) }}");
  const globals = {
    ...CONSTANTS,
    range: limitedRange,
    strftime_now: (format: string) => date.render({ format }),
    raise_exception(message: string): never {
      throw new Error(message);
    },
  };
  return (template, given) => {
    const scope = new jinja.Environment();
    const values = Object.entries({ ...globals, ...given }).map(([key, each]) =>
      scope.set(key, each),
    );
    const interpreter = new LimitedInterpreter(scope);
    interpreter.budget.allowFor(values, given.messages.length);
    try {
      return interpreter.run(template.parsed).value as string;
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw new RunawayTemplateError(/stack/i.test(error.message) ? LOOPS : GROWS);
    }
  };
}

function limitedRange(first: number, second?: number, step = 1): number[] {
  if (step === 0) throw new Error("range() step must not be zero");
  const [start, stop] = second === undefined ? [0, first] : [first, second];
  const length = Math.max(0, Math.ceil((stop - start) / step)) || 0;
  if (length > LONGEST_RANGE) throw new RunawayTemplateError(LOOPS);
  return range(length).map((index) => start + index * step);
}

class Budget {
  private steps = MOST_STEPS;
  private mostSize = MOST_SIZE;
  private readonly sizes = new WeakMap<object, number>();
  private readonly iterated = new Set<unknown>();
  private readonly padding = new Set<unknown>();
  /** How often `sizeOf` has met a namespace, which is the one kind of value that can change. */
  private namespaces = 0;

  /** Some templates look through the whole chat at each turn. */
  allowFor(values: TemplateValue[], turns: number): void {
    const size = sum(values.map((value) => this.sizeOf(value)));
    this.steps = Math.min(MOST_STEPS, 200_000 + 100 * size + 50 * turns ** 2);
    this.mostSize = Math.min(MOST_SIZE, 2 ** 20 + 32 * size);
  }

  before(node: TemplateNode): void {
    if (node.type === "For") this.iterated.add(node.iterable);
    const { callee, args } = (node.filter ?? {}) as { callee?: TemplateNode; args: TemplateNode[] };
    if (!PADDING_FILTERS.includes(callee?.value as string)) return;
    for (const each of args)
      this.padding.add(each.type === "KeywordArgumentExpression" ? each.value : each);
  }

  after(node: TemplateNode, given: TemplateValue): void {
    const { value } = given;
    const size = this.sizeOf(given);
    if (size > this.mostSize) throw new RunawayTemplateError(GROWS);
    if (this.padding.has(node) && (typeof value === "number" ? value : size) > MOST_PADDING)
      throw new RunawayTemplateError(GROWS);
    const length = typeof value === "string" || Array.isArray(value) ? value.length : 0;
    this.spend(
      1 + (this.iterated.has(node) ? STEPS_IN_A_ROUND * length : length / ITEMS_IN_A_STEP),
    );
  }

  private spend(steps: number): void {
    this.steps -= steps;
    if (this.steps < 0) throw new RunawayTemplateError(LOOPS);
  }

  /** About the length of its text. A list may hold another many times, and each time counts. */
  private sizeOf({ type, value }: TemplateValue): number {
    if (typeof value === "string") return 1 + value.length;
    if (!Array.isArray(value) && !(value instanceof Map)) return 1;
    const known = this.sizes.get(value);
    if (known) return known;
    const before = this.namespaces;
    if (type === "NamespaceValue") this.namespaces++;
    let size = 1;
    for (const [key, each] of value.entries()) {
      this.spend(1 / 8);
      size += (typeof key === "string" ? key.length : 0) + (each ? this.sizeOf(each) : 0);
    }
    if (this.namespaces === before) this.sizes.set(value, size);
    return size;
  }
}
