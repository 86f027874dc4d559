import { type ReactNode, useId } from "react";
import { type DecodingKey, decodingSchema } from "../../decode/settings.ts";
import { type DecodingForm, fieldsOf, METHODS, type useChatDecoding } from "../stores/decoding.ts";

const LABELS: Partial<Record<DecodingKey, string>> = {
  max_new_tokens: "Most tokens",
  temperature: "Temperature",
  top_k: "Top-k",
  top_p: "Top-p",
  repetition_penalty: "Repetition penalty",
  stop: "Stop at",
  seed: "Seed",
  num_beams: "Beams",
  num_beam_groups: "Groups",
  diversity_penalty: "Diversity penalty",
  length_penalty: "Length penalty",
};

export function DecodingFields({ useForm }: { useForm: typeof useChatDecoding }): ReactNode {
  const form = useForm();
  const id = useId();
  return (
    <>
      <label className="field">
        Decoding
        <select
          value={form.method}
          onChange={({ target }) =>
            useForm.setState({ method: target.value as DecodingForm["method"] })
          }
        >
          {Object.keys(METHODS).map((method) => (
            <option key={method}>{method}</option>
          ))}
        </select>
      </label>
      {fieldsOf(form).map(([key, fallback]) => (
        <div key={key} className="field">
          <label htmlFor={id + key}>{LABELS[key]}</label>
          <input
            id={id + key}
            type="text"
            aria-describedby={`${id + key}-help`}
            value={form.typed[key] ?? ""}
            placeholder={fallback}
            spellCheck={false}
            onChange={({ target }) =>
              useForm.setState({ typed: { ...form.typed, [key]: target.value } })
            }
          />
          <small id={`${id + key}-help`} className="muted">
            {decodingSchema.shape[key].description}
          </small>
        </div>
      ))}
    </>
  );
}
