import { type ReactNode, useEffect, useRef } from "react";
import { create } from "zustand";

/** The warnings that appeared above the visible part of the page, and have not been seen. */
const useMissed = create<HTMLElement[]>(() => []);

function setMissed(notice: HTMLElement, isMissed: boolean): void {
  useMissed.setState(
    (all) => [...all.filter((each) => each !== notice), ...(isMissed ? [notice] : [])],
    true,
  );
}

const reveal = (notice: HTMLElement): void => notice.scrollIntoView({ block: "center" });

/** An error that appears above the visible page is scrolled to. A warning is only pointed to. */
export function Notice(props: {
  tone: "warning" | "error";
  title?: string;
  children: ReactNode;
}): ReactNode {
  const { tone } = props;
  const element = useRef<HTMLDivElement>(null);
  useEffect(() => (element.current ? watch(element.current, tone) : undefined), [tone]);
  return (
    <div ref={element} className={`notice ${tone}`} role={tone === "error" ? "alert" : "status"}>
      {props.title && <strong>{props.title} </strong>}
      {props.children}
    </div>
  );
}

/** Other words in the same place are a new notice. Gives the way to stop. */
function watch(notice: HTMLElement, tone: "warning" | "error"): () => void {
  let isNew = true;
  const sight = new IntersectionObserver(
    (entries) => {
      const isAbove = entries[entries.length - 1].boundingClientRect.top < 0;
      if (!isAbove) setMissed(notice, false);
      else if (isNew && tone === "error") reveal(notice);
      else if (isNew) setMissed(notice, true);
      isNew = false;
    },
    { threshold: [0, 1] },
  );
  const words = new MutationObserver(() => {
    isNew = true;
    sight.disconnect();
    sight.observe(notice);
  });
  sight.observe(notice);
  words.observe(notice, { subtree: true, childList: true, characterData: true });
  return () => {
    sight.disconnect();
    words.disconnect();
    setMissed(notice, false);
  };
}

export function MissedNotices(): ReactNode {
  const missed = useMissed();
  if (missed.length === 0) return null;
  return (
    <button type="button" className="missed" onClick={() => reveal(missed[0])}>
      ↑ New {missed.length > 1 ? "warnings" : "warning"}
    </button>
  );
}
