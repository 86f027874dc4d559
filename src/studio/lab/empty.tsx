import type { ReactNode } from "react";
import { ROUTES } from "../route.ts";

export function Empty({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <section className="drop-zone">
      <h2>{title}</h2>
      <p className="muted">{children}</p>
      <div className="actions">
        <a className="button" href={ROUTES.home}>
          Go to training
        </a>
      </div>
    </section>
  );
}
