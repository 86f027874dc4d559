import { type ReactNode, useState } from "react";
import { formatBytes } from "../../train/pace.ts";
import { Notice } from "../components/notice.tsx";
import { plural } from "../format.ts";
import { ROUTES } from "../route.ts";
import { typeSetting } from "../stores/settings.ts";
import type { Outlook } from "./use-forecast.ts";

/** What is amiss with the run. It stays in sight with Start, and folds away on a small screen. */
export function Concerns({ outlook, runs }: { outlook: Outlook; runs: number }): ReactNode {
  const { forecast, room = Number.POSITIVE_INFINITY, error, delay } = outlook;
  const [isOpen, setOpen] = useState(true);
  const needed = forecast ? forecast.modelBytes + runs * forecast.checkpointBytes : 0;
  const warnings = [forecast?.warnings, error, delay].flatMap((each) => each ?? []);
  const count = warnings.length + Number(needed > room);
  if (count === 0) return null;
  return (
    <details
      className="concerns"
      open={isOpen}
      onToggle={({ currentTarget }) => setOpen(currentTarget.open)}
    >
      <summary>{plural(count, "warning")}</summary>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, which the keyboard must reach. */}
      <div tabIndex={0}>
        {warnings.map((warning) => (
          <Notice key={warning} tone="warning">
            {warning}
          </Notice>
        ))}
        {needed > room && (
          <Notice tone="warning" title="Storage may run out.">
            The model and the checkpoints need up to {formatBytes(needed)}, and the browser offers{" "}
            {formatBytes(room)}. <a href={ROUTES.storage}>Free some room</a>, or leave private
            browsing.
          </Notice>
        )}
      </div>
      {forecast?.tokensToOffer && (
        <button
          type="button"
          onClick={() => typeSetting("trainable_token_indices", String(forecast.tokensToOffer))}
        >
          Train these tokens too
        </button>
      )}
    </details>
  );
}
