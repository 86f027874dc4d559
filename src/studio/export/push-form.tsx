import type { ReactNode } from "react";
import { TextField } from "../components/hub-access.tsx";
import { Notice } from "../components/notice.tsx";
import { useSettings } from "../stores/settings.ts";
import type { Delivery } from "./export-worker.ts";
import { useExport } from "./store.ts";

interface Props {
  disabled: boolean;
  /** The export holds the dataset. */
  withData: boolean;
  onPush(push: Delivery["push"]): void;
}

export function PushForm({ disabled, withData, onPush }: Props): ReactNode {
  const { repository, isPublic } = useExport();
  function push(): void {
    const { token, endpoint } = useSettings.getState();
    onPush({
      repository: repository.trim(),
      public: isPublic,
      token: token.trim(),
      endpoint: endpoint.trim(),
    });
  }
  return (
    <details>
      <summary>Push to the Hub instead</summary>
      <div className="export-push">
        <div className="export-fields">
          <label className="field">
            Repository
            <input
              type="text"
              value={repository}
              placeholder="my-name/my-model"
              spellCheck={false}
              onChange={({ target }) => useExport.setState({ repository: target.value })}
            />
          </label>
          <TextField field="token" label="Token with write access" placeholder="hf_…" />
          <TextField field="endpoint" label="Hub to push to" placeholder="https://huggingface.co" />
        </div>
        <label className="tick">
          <input
            type="checkbox"
            checked={isPublic}
            onChange={({ target }) => useExport.setState({ isPublic: target.checked })}
          />
          Let everyone see it
        </label>
        {withData && (
          <Notice tone="warning">This export holds your data, which would be uploaded too.</Notice>
        )}
        <div className="actions">
          <button type="button" disabled={disabled} onClick={push}>
            {isPublic ? "Push publicly" : "Push privately"}
          </button>
        </div>
      </div>
    </details>
  );
}
