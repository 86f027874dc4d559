import type { ReactNode } from "react";

/** Stands where there is nothing to show yet, and says what to do. */
export function Placeholder(props: {
  title: string;
  level?: 1 | 2;
  children: ReactNode;
}): ReactNode {
  const Heading = props.level === 1 ? "h1" : "h2";
  return (
    <div className="placeholder">
      <img src="icon.svg" alt="" width={44} height={44} />
      <Heading>{props.title}</Heading>
      {props.children}
    </div>
  );
}

export function Loading(): ReactNode {
  return <progress className="loading" aria-label="Loading" />;
}
