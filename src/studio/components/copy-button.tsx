import { type ReactNode, useState } from "react";

export function CopyButton({ text, children }: { text: string; children: ReactNode }): ReactNode {
  const [done, setDone] = useState<{ text: string; says: string }>();
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setDone({ text, says: "Copied" });
    } catch {
      setDone({ text, says: "The browser refused. Select the text, and copy it." });
    }
  }
  return (
    <>
      <button type="button" onClick={copy}>
        {children}
      </button>
      <span className="muted" role="status">
        {done?.text === text && done.says}
      </span>
    </>
  );
}
