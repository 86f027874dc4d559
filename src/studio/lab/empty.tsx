import type { ReactNode } from "react";
import { Placeholder } from "../components/placeholders.tsx";
import { ROUTES } from "../route.ts";

export function Empty({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <Placeholder title={title}>
      <p>{children}</p>
      <a className="button" href={ROUTES.home}>
        Go to training
      </a>
    </Placeholder>
  );
}
