/** Views are named in the URL's fragment, which any static host can serve and Back can undo. */
import { useSyncExternalStore } from "react";

export const ROUTES = {
  home: "#/",
  datasets: "#/datasets",
  data: "#/data",
  playground: "#/playground",
  hypotheses: "#/hypotheses",
  evaluation: "#/evaluation",
} as const;
export type Route = keyof typeof ROUTES;

/** The views that try a model, as against those that train one. */
export function isLabRoute(route: Route): route is "playground" | "hypotheses" | "evaluation" {
  return route === "playground" || route === "hypotheses" || route === "evaluation";
}

function currentRoute(): Route {
  return (
    (Object.keys(ROUTES) as Route[]).find((route) => ROUTES[route] === location.hash) ?? "home"
  );
}

export function navigate(route: Route): void {
  if (route !== currentRoute()) location.hash = ROUTES[route];
}

export function useRoute(): Route {
  return useSyncExternalStore(subscribe, currentRoute);
}

function subscribe(listener: () => void): () => void {
  function arrive(): void {
    window.scrollTo(0, 0);
    listener();
  }
  window.addEventListener("hashchange", arrive);
  return () => window.removeEventListener("hashchange", arrive);
}
