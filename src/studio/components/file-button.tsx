import { type ReactNode, useRef } from "react";

interface Props {
  children: ReactNode;
  className?: string;
  folder?: boolean;
  /** The types to offer. Only one file is then taken. */
  accept?: string;
  onFiles(files: File[]): void;
}

export function FileButton({ children, className, folder, accept, onFiles }: Props): ReactNode {
  const input = useRef<HTMLInputElement>(null);
  return (
    <>
      <button type="button" className={className} onClick={() => input.current?.click()}>
        {children}
      </button>
      <input
        ref={input}
        type="file"
        hidden
        accept={accept}
        multiple={!accept}
        {...(folder && { webkitdirectory: "" })}
        onChange={({ target }) => {
          const files = [...(target.files ?? [])];
          // Otherwise choosing the same file again, after mending it, would do nothing.
          target.value = "";
          if (files.length > 0) onFiles(files);
        }}
      />
    </>
  );
}
