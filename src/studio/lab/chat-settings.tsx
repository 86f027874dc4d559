import type { ReactNode } from "react";
import type { PromptStyle } from "../../decode/prompt.ts";
import { useChatDecoding } from "../stores/decoding.ts";
import { changeStyle } from "../stores/playground.ts";
import { DecodingFields } from "./decoding-fields.tsx";

interface Props {
  style: PromptStyle;
  /** A prompt with a picture or a sound is always a chat. */
  hasFile: boolean;
}

export function ChatSettings({ style, hasFile }: Props): ReactNode {
  return (
    <details>
      <summary>Settings</summary>
      <div className="fields">
        <DecodingFields useForm={useChatDecoding} />
        <StyleFields style={style} hasFile={hasFile} />
      </div>
    </details>
  );
}

function StyleFields({ style: { plain, system = "" }, hasFile }: Props): ReactNode {
  return (
    <>
      {!hasFile && (
        <label className="field">
          Prompt as
          <select
            value={String(plain)}
            onChange={({ target }) => changeStyle({ plain: target.value === "true" })}
          >
            <option value="false">A chat</option>
            <option value="true">Text to continue</option>
          </select>
        </label>
      )}
      {(hasFile || !plain) && (
        <label className="field">
          System prompt
          <textarea
            value={system}
            onChange={({ target }) => changeStyle({ system: target.value })}
          />
        </label>
      )}
    </>
  );
}
