import "@tensorflow/tfjs-backend-webgpu";
import * as tf from "@tensorflow/tfjs-core";
import { transpose } from "../../src/kernels/tensor.ts";
import type { Contender, Product } from "./product.ts";

/** `transposed` stores the weights as [inputs, outputs]. */
export async function tensorFlow(
  { rows, inputs, outputs, ...values }: Product,
  transposed: boolean,
): Promise<Contender> {
  if (!(await tf.setBackend("webgpu"))) throw new Error("TF.js did not get WebGPU.");
  const x = tf.tensor(values.x, [rows, inputs]);
  const w = transposed
    ? tf.tensor(transpose(values.weights, inputs), [inputs, outputs])
    : tf.tensor(values.weights, [outputs, inputs]);
  return async () => {
    const y = tf.matMul(x, w, false, !transposed);
    const result = await y.data<"float32">();
    y.dispose();
    return result;
  };
}
