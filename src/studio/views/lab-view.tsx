import type { ReactNode } from "react";
import { Notice } from "../components/notice.tsx";
import { Loading } from "../components/placeholders.tsx";
import { Classifier } from "../lab/classifier.tsx";
import { Evaluation } from "../lab/evaluation.tsx";
import { Hypotheses } from "../lab/hypotheses.tsx";
import { Playground } from "../lab/playground.tsx";
import { SubjectBar } from "../lab/subject-bar.tsx";
import { useLab, useSelection } from "../stores/lab.ts";
import { useRuns } from "../stores/runs.ts";
import "../styles/lab.css";
import "../styles/classifier.css";

const VIEWS = {
  playground: { title: "Playground", View: Playground },
  hypotheses: { title: "What each one learned", View: Hypotheses },
  evaluation: { title: "Did it help?", View: Evaluation },
};

export function LabView({ route }: { route: keyof typeof VIEWS }): ReactNode {
  const selection = useSelection();
  const { error, warnings } = useLab();
  const isListed = useRuns(({ runs }) => !!runs);
  // Until then, work would be done on the bare model in place of the run.
  if (!isListed) return <Loading />;
  const { title } = VIEWS[route];
  const View = route === "playground" && selection.classifies ? Classifier : VIEWS[route].View;
  return (
    <div className="run lab">
      <SubjectBar title={title} selection={selection} withData={route !== "playground"} />
      {error && <Notice tone="error">{error}</Notice>}
      {[...new Set(warnings)].map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      <View selection={selection} />
    </div>
  );
}
