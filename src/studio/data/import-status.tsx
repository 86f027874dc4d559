import { lazy, type ReactNode, Suspense } from "react";
import { ENCODINGS } from "../../data/read/encoding.ts";
import { Notice } from "../components/notice.tsx";
import { formatShare } from "../format.ts";
import { cancelImport, importSource, useDataset } from "../stores/dataset.ts";

const SplitPicker = lazy(async () => ({
  default: (await import("./split-picker.tsx")).SplitPicker,
}));

export function ImportStatus(): ReactNode {
  const { progress, delay, isListing, error, undecoded, unchosen } = useDataset();
  return (
    <>
      {error && (
        <Notice tone="error">
          {error}
          {undecoded && (
            <EncodingField
              value=""
              onChange={(encoding) => importSource(undecoded, { encoding })}
            />
          )}
        </Notice>
      )}
      {unchosen && (
        <Suspense>
          <SplitPicker source={unchosen} />
        </Suspense>
      )}
      {isListing && (
        <div className="import-progress">
          <label>
            Listing the folder…
            <progress />
          </label>
        </div>
      )}
      {progress !== undefined && delay && <Notice tone="warning">{delay}</Notice>}
      {progress !== undefined && (
        <div className="import-progress">
          <label>
            Reading… {formatShare(progress)}
            <progress value={progress} />
          </label>
          <button type="button" className="quiet" onClick={cancelImport}>
            Cancel
          </button>
        </div>
      )}
    </>
  );
}

export function EncodingField(props: { value: string; onChange(value: string): void }): ReactNode {
  return (
    <label className="field">
      Encoding
      <select value={props.value} onChange={({ target }) => props.onChange(target.value)}>
        <option value="">Detect</option>
        {Object.entries(ENCODINGS).map(([encoding, script]) => (
          <option key={encoding} value={encoding}>
            {script} ({encoding})
          </option>
        ))}
      </select>
    </label>
  );
}
