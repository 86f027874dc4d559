import type { OnnxGraph } from "../../formats/onnx.ts";

/** A matrix with a row for each token of each sequence. */
export interface Value {
  name: string;
  width: number;
}

/** Along the last axis. */
export function slice(graph: OnnxGraph, x: string, start: number, end: number): string {
  return graph.op("Slice", [x, ...[start, end, -1].map((each) => graph.integers([each]))]);
}

export function softCapped(graph: OnnxGraph, x: string, cap?: number): string {
  if (!cap) return x;
  return graph.op("Mul", [
    graph.op("Tanh", [graph.op("Div", [x, graph.floats(cap)])]),
    graph.floats(cap),
  ]);
}
