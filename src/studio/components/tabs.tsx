import type { ReactNode } from "react";
import { isLabRoute, ROUTES, type Route } from "../route.ts";

const TABS = [
  ["home", "Train"],
  ["playground", "Playground"],
  ["hypotheses", "Hypotheses"],
  ["evaluation", "Evaluation"],
] as const;

export function Tabs({ route }: { route: Route }): ReactNode {
  const current = isLabRoute(route) ? route : "home";
  return (
    <nav className="tabs" aria-label="Views">
      {TABS.map(([tab, label]) => (
        <a key={tab} href={ROUTES[tab]} aria-current={tab === current ? "page" : undefined}>
          {label}
        </a>
      ))}
    </nav>
  );
}
