import type { TaskDescription } from "../task.ts";

export const classificationDescription: TaskDescription = {
  title: "Classify",
  summary: "Give each text one of the data's labels.",
  shortName: "classification",
  shape: "label",
  extent: "text",
  ownSettings: [],
  classifies: true,
  learnedFrom: "the label is learned",
  heldOutMeasure: "example loss",
  accuracy: "eval_accuracy",
  plots: () => [
    {
      title: "Held-out accuracy",
      heldOut: [
        ["eval_accuracy", "Accuracy"],
        ["eval_macro_f1", "Macro-F1"],
      ],
    },
  ],
  sample: { file: "four-topics.jsonl", title: "labels" },
};
