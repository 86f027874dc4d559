import type { ReactNode } from "react";
import { formatShare } from "../format.ts";
import { useDataset } from "../stores/dataset.ts";
import { Notice } from "./notice.tsx";

export function ImportStatus(): ReactNode {
  const { progress, error } = useDataset();
  if (error) return <Notice tone="error">{error}</Notice>;
  if (progress === undefined) return null;
  return (
    <label className="import-progress">
      Reading… {formatShare(progress)}
      <progress value={progress} />
    </label>
  );
}
