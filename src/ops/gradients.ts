import { addRows, type Context } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";

/** The gradients of activations during a backward pass. It holds each until `take`. */
export class Gradients {
  private readonly held = new Map<Tensor, Tensor>();

  constructor(private readonly context: Context) {}

  add(tensor: Tensor, gradient: Tensor): void {
    this.update(tensor, (earlier) =>
      earlier ? addRows(this.context, earlier, gradient) : gradient,
    );
  }

  /** For a kernel that adds the gradient so far to its own as it goes, and gives the total. */
  update(tensor: Tensor, totalWith: (earlier?: Tensor) => Tensor): void {
    if (!tensor.needsGradient) return;
    const earlier = this.held.get(tensor);
    const total = totalWith(earlier);
    this.context.arena.retain(total);
    if (earlier) this.context.arena.release(earlier);
    this.held.set(tensor, total);
  }

  /** The gradient so far, if a kernel may add to it in place. */
  writable(tensor: Tensor): Tensor | undefined {
    const gradient = this.held.get(tensor);
    return gradient && !this.context.arena.isShared(gradient) ? gradient : undefined;
  }

  /** The caller releases it. */
  take(tensor: Tensor): Tensor | undefined {
    const gradient = this.held.get(tensor);
    this.held.delete(tensor);
    return gradient;
  }
}
