import type { ReactNode } from "react";
import { useSettings } from "../stores/settings.ts";

export function HubAccess(): ReactNode {
  const keepToken = useSettings((state) => state.keepToken);
  return (
    <details>
      <summary>Token and endpoint</summary>
      <div className="fields">
        <TextField field="token" label="Hub token, for gated models" placeholder="hf_…" />
        <TextField field="endpoint" label="Hub endpoint" placeholder="https://huggingface.co" />
      </div>
      <label className="tick spaced">
        <input
          type="checkbox"
          checked={!!keepToken}
          onChange={({ target }) => useSettings.setState({ keepToken: target.checked })}
        />
        Keep the token in this browser
      </label>
    </details>
  );
}

export function TextField(props: {
  field: "hubId" | "token" | "endpoint";
  label: string;
  placeholder: string;
}): ReactNode {
  const value = useSettings((state) => state[props.field]);
  return (
    <label className="field">
      {props.label}
      <input
        type={props.field === "token" ? "password" : "text"}
        value={value}
        placeholder={props.placeholder}
        autoComplete="off"
        spellCheck={false}
        onChange={({ target }) => useSettings.setState({ [props.field]: target.value })}
      />
    </label>
  );
}
