import { type ReactNode, useState } from "react";

const selectAll = (input: HTMLInputElement | null): void => input?.select();

interface Props {
  name: string;
  onRename(name: string): unknown;
  /** What stands for the name while it is not being changed. */
  children: ReactNode;
}

export function RenameForm({ name, onRename, children }: Props): ReactNode {
  const [draft, setDraft] = useState<string>();
  const renaming = draft !== undefined;
  return (
    <form
      className="rename"
      onSubmit={(event) => {
        event.preventDefault();
        if (draft?.trim()) onRename(draft.trim());
        setDraft(renaming ? undefined : name);
      }}
    >
      {renaming ? (
        <input
          ref={selectAll}
          type="text"
          aria-label="Name"
          maxLength={200}
          value={draft}
          onChange={({ target }) => setDraft(target.value)}
          onKeyDown={({ key }) => key === "Escape" && setDraft(undefined)}
        />
      ) : (
        children
      )}
      <button type="submit" className="quiet">
        {renaming ? "Save" : "Rename"}
      </button>
    </form>
  );
}
