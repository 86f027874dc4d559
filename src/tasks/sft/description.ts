import type { TaskDescription } from "../task.ts";

export const sftDescription: TaskDescription = {
  title: "Learn answers",
  summary: "Supervised: write like the data.",
  extent: "whole",
  ownSettings: [],
  heldOutMeasure: "token loss",
  plots: () => [],
};
