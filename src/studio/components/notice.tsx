import type { ReactNode } from "react";

export function Notice(props: {
  tone: "warning" | "error";
  title?: string;
  children: ReactNode;
}): ReactNode {
  return (
    <div className={`notice ${props.tone}`} role={props.tone === "error" ? "alert" : "status"}>
      {props.title && <strong>{props.title} </strong>}
      {props.children}
    </div>
  );
}
