import { type ReactNode, useMemo, useRef, useState } from "react";
import { SHAPE_NAMES } from "../../data/describe.ts";
import { DEFAULT_INSTRUCTIONS } from "../../data/example.ts";
import type { Fields } from "../../data/read/source.ts";
import { cellsByColumn } from "../../data/shapes/guess.ts";
import type { Layout, LayoutChoice } from "../../data/shapes/layout-choice.ts";
import {
  keysRead,
  type Mapping,
  MEDIA_KEYS,
  type Shape,
  shapeOf,
  type TemplateKey,
} from "../../data/shapes/mapping.ts";
import { mediaRoles } from "../../data/shapes/media-columns.ts";
import { parseCondition } from "../../data/shapes/row-filter.ts";
import { placeholder } from "../../data/shapes/template.ts";
import { Switch } from "./layout-options.tsx";
import { preview } from "./mapper-preview.ts";
import { PairTable } from "./pair-table.tsx";
import { RowFilters } from "./row-filters.tsx";

type Single = Exclude<TemplateKey, "completion">;
/** A field of the form: a part of the mapping, or the number of an answer. */
type Slot = Single | number;

const TITLES: Record<Single, string> = {
  prompt: "Prompt",
  image: "Picture",
  audio: "Sound",
  messages: "Messages",
  system: "System prompt (optional)",
  history: "History (optional)",
  tools: "Tools (optional)",
  chosen: "Preferred answer",
  rejected: "Rejected answer",
  text: "Text",
  label: "Label",
  reasoning: "Reasoning (optional)",
  desirable: "Marks good and bad answers (optional)",
  group: "Rows that share this are held out together (optional)",
};
const RARE_PARTS = ["history", "tools", "reasoning", "desirable", "group"] as const;

interface Props {
  datasetId: string;
  layout: Layout;
  sample: Fields[];
  onApply(choice: LayoutChoice): void;
  onCancel(): void;
}

export function Mapper({ datasetId, layout, sample, onApply, onCancel }: Props): ReactNode {
  const [shape, setShape] = useState(shapeOf(layout.mapping) ?? "answers");
  const [draft, setDraft] = useState(() => withEveryPart(layout.mapping));
  const [conditions, setConditions] = useState(() => (layout.where ?? []).map(parseCondition));
  const [showsAll, setShowsAll] = useState(false);
  const form = useRef<HTMLFormElement>(null);
  const lastUsed = useRef<Slot>(undefined);
  const columns = useMemo(() => [...cellsByColumn(sample).keys()], [sample]);
  const answers = draft.completion ?? [];
  const found = useMemo(() => mediaRoles(sample), [sample]);
  const slots = [
    ...MEDIA_KEYS.filter(
      (kind) => keysRead(shape).includes(kind) && (found[kind] || layout.mapping[kind] || showsAll),
    ),
    ...slotsOf(shape, draft, layout.mapping, showsAll),
  ];
  const attached = MEDIA_KEYS.find((kind) => slots.includes(kind) && draft[kind]?.trim());
  const textOf = (slot: Slot): string =>
    (typeof slot === "number" ? answers[slot] : draft[slot]) ?? "";
  const type = (slot: Slot, text: string): void =>
    setDraft(
      typeof slot === "number"
        ? { ...draft, completion: answers.with(slot, text) }
        : { ...draft, [slot]: text },
    );

  const mapping: Mapping = {};
  for (const slot of slots.filter((each) => textOf(each).trim())) {
    if (typeof slot === "number")
      mapping.completion = [...(mapping.completion ?? []), textOf(slot)];
    else mapping[slot] = textOf(slot);
  }
  // A field that is left out would keep the files that were found unasked.
  for (const kind of MEDIA_KEYS) if (layout.mapping[kind]) mapping[kind] ??= "";
  if (shape === "prompts") mapping.completion = [];
  if (draft.plain && mapping.prompt && !attached) mapping.plain = true;
  const where = conditions.map(({ column, operator, value }) => `${column}${operator}${value}`);
  const { pairs, kept = 0, error } = preview(sample, { ...layout, mapping, where }, shape);

  function insert(column: string): void {
    const slot = slots.find((each) => each === lastUsed.current) ?? slots[0];
    const field = form.current?.elements.namedItem(`slot-${slot}`) as HTMLTextAreaElement;
    const end = field.value.length;
    const [from, to] =
      lastUsed.current === slot ? [field.selectionStart, field.selectionEnd] : [end, end];
    field.setRangeText(placeholder(column), from, to, "end");
    field.focus();
    type(slot, field.value);
  }

  return (
    <form
      ref={form}
      className="mapper"
      onSubmit={(event) => {
        event.preventDefault();
        onApply({ mapping, where });
      }}
    >
      <div className="mapper-fields">
        <label className="field">
          The rows are
          <select value={shape} onChange={({ target }) => setShape(target.value as Shape)}>
            {Object.entries(SHAPE_NAMES).map(([value, title]) => (
              <option key={value} value={value}>
                {title}
              </option>
            ))}
          </select>
        </label>
        {slots.map((slot) => (
          <label key={slot} className="field">
            <span>
              {slot === "prompt" && attached
                ? "Prompt (optional)"
                : typeof slot !== "number"
                  ? TITLES[slot]
                  : answers.length > 1
                    ? `Answer ${slot + 1}`
                    : "Answer"}
            </span>
            <textarea
              name={`slot-${slot}`}
              rows={textOf(slot).split("\n").length}
              value={textOf(slot)}
              placeholder={
                slot === "prompt" && attached ? DEFAULT_INSTRUCTIONS[attached] : undefined
              }
              spellCheck={false}
              onFocus={() => {
                lastUsed.current = slot;
              }}
              onChange={({ target }) => type(slot, target.value)}
            />
          </label>
        ))}
        <div className="chips">
          <span className="muted">Insert</span>
          {columns.map((column) => (
            <button key={column} type="button" className="chip" onClick={() => insert(column)}>
              <code>{placeholder(column)}</code>
            </button>
          ))}
        </div>
        <RowFilters columns={columns} conditions={conditions} onChange={setConditions} />
        <div className="card-foot">
          {slots.includes("prompt") && !attached && (
            <Switch checked={!draft.plain} onChange={(on) => setDraft({ ...draft, plain: !on })}>
              Use the chat template
            </Switch>
          )}
          {shape === "answers" && (
            <button
              type="button"
              className="quiet"
              onClick={() => setDraft({ ...draft, completion: [...answers, ""] })}
            >
              Add another answer
            </button>
          )}
          <button
            type="button"
            className="quiet"
            onClick={() =>
              setConditions([
                ...conditions,
                { column: columns.at(-1) ?? "", operator: "=", value: "" },
              ])
            }
          >
            Filter rows
          </button>
          {!showsAll && (
            <button type="button" className="quiet" onClick={() => setShowsAll(true)}>
              More fields
            </button>
          )}
        </div>
      </div>
      <div className="mapper-preview">
        {error ? (
          <p className="invalid" role="status">
            {error}
          </p>
        ) : (
          <PairTable label="Preview" pairs={pairs} datasetId={datasetId} />
        )}
        {!error && kept < sample.length && (
          <p className="muted small" role="status">
            {kept} of the first {sample.length} rows are kept.
          </p>
        )}
        <div className="actions">
          <button type="button" onClick={onCancel}>
            Close
          </button>
          <button type="submit" className="primary" disabled={!!error}>
            Use these columns
          </button>
        </div>
      </div>
    </form>
  );
}

/** Carries what is known over to the other shapes, so that choosing one is rarely a blank form. */
function withEveryPart(mapping: Mapping): Mapping {
  const input = mapping.prompt ?? mapping.text;
  const output = mapping.completion?.[0] ?? mapping.label ?? mapping.chosen ?? "";
  return {
    prompt: input,
    text: input,
    completion: [output],
    label: output,
    chosen: output,
    ...mapping,
  };
}

function slotsOf(shape: Shape, draft: Mapping, current: Mapping, showsAll: boolean): Slot[] {
  const extras: Slot[] = (["system", ...RARE_PARTS] as const).filter(
    (key) => keysRead(shape).includes(key) && (key === "system" || showsAll || current[key]),
  );
  if (shape === "text") return ["text", ...extras];
  if (shape === "label") return ["text", "label", ...extras];
  if (shape === "chat") return ["messages", ...extras];
  if (shape === "prompts") return ["prompt", ...extras];
  const before = current.messages && shapeOf(current) === shape ? "messages" : "prompt";
  const answers: Slot[] =
    shape === "answers" ? [...(draft.completion ?? []).keys()] : ["chosen", "rejected"];
  return [before, ...answers, ...extras];
}
