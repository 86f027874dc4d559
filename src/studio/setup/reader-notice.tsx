import type { ReactNode } from "react";
import type { MediaKind } from "../../media/media-file.ts";
import { MEDIA_NOUNS, MEDIA_READERS } from "../../models/media-readers.ts";
import { Notice } from "../components/notice.tsx";
import { useSettings } from "../stores/settings.ts";
import { READERS } from "../stores/suggested-model.ts";

/** For data with pictures or sounds, and a model that cannot read them. */
export function ReaderNotice({ needed }: { needed: MediaKind }): ReactNode {
  return (
    <Notice tone="warning" title={`This model cannot read the data's ${MEDIA_NOUNS[needed]}s.`}>
      These would serve: {MEDIA_READERS[needed]}.
      <div className="actions spaced">
        {READERS[needed].map(({ name, choice }) => (
          <button
            key={name}
            type="button"
            onClick={() => useSettings.setState({ ...choice, isModelChosen: true })}
          >
            Use {name}
          </button>
        ))}
      </div>
    </Notice>
  );
}
