/** Datasets that do not come as files: pasted text, and the Hub. */
import { type FormEvent, type ReactNode, useState } from "react";
import { importSource, PASTED, useDataset } from "../stores/dataset.ts";
import { useSettings } from "../stores/settings.ts";

export function OtherSources(): ReactNode {
  const [open, setOpen] = useState<"paste" | "hub">();
  const toggle = (panel: "paste" | "hub", title: string): ReactNode => (
    <button
      type="button"
      className="quiet"
      aria-expanded={open === panel}
      onClick={() => setOpen(open === panel ? undefined : panel)}
    >
      {title}
    </button>
  );
  return (
    <>
      <div className="other-sources">
        {toggle("paste", "Paste text")}
        {toggle("hub", "From the Hub")}
      </div>
      {open === "paste" && <PasteForm />}
      {open === "hub" && <HubForm />}
    </>
  );
}

function valuesOf(event: FormEvent<HTMLFormElement>): Record<string, string> {
  event.preventDefault();
  return Object.fromEntries(new FormData(event.currentTarget)) as Record<string, string>;
}

const focus = (element: HTMLElement | null): void => element?.focus();

function PasteForm(): ReactNode {
  return (
    <form
      className="source-form"
      onSubmit={(event) =>
        importSource({ files: [[PASTED, new Blob([valuesOf(event).text])]], isOnlyHere: true })
      }
    >
      <textarea
        ref={focus}
        name="text"
        aria-label="Text to add"
        placeholder="Cells from a spreadsheet, JSON, or prose"
        rows={7}
        spellCheck={false}
        required
      />
      <button type="submit">Add</button>
    </form>
  );
}

function HubForm(): ReactNode {
  const { endpoint, token } = useSettings();
  const shared = (field: "endpoint" | "token") => ({
    autoComplete: "off",
    onChange: ({ target }: { target: { value: string } }) =>
      useSettings.setState({ [field]: target.value }),
  });
  return (
    <form
      className="source-form"
      onSubmit={(event) => {
        const source = { hub: valuesOf(event).id, endpoint: endpoint.trim(), token: token.trim() };
        const { submitter } = event.nativeEvent as SubmitEvent;
        if (submitter?.id === "choose-split")
          useDataset.setState({ unchosen: source, error: undefined });
        else void importSource(source);
      }}
    >
      <label className="field">
        Dataset id
        <input
          ref={focus}
          type="text"
          name="id"
          placeholder="owner/dataset"
          spellCheck={false}
          required
        />
      </label>
      <details>
        <summary>Token and endpoint</summary>
        <div className="fields">
          <label className="field">
            Hub token, for gated datasets
            <input type="password" placeholder="hf_…" value={token} {...shared("token")} />
          </label>
          <label className="field">
            Hub endpoint
            <input
              type="text"
              placeholder="https://huggingface.co"
              value={endpoint}
              {...shared("endpoint")}
            />
          </label>
        </div>
      </details>
      <div className="actions">
        <button type="submit">Add</button>
        <button type="submit" id="choose-split" className="quiet">
          Choose a subset or split
        </button>
      </div>
    </form>
  );
}
