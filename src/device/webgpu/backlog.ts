/**
 * Keeps the device's work in order while kernels compile. Whoever asks for work runs ahead of it,
 * so all the kernels of a step are asked for at once, and compile side by side.
 */
export class Backlog {
  private entries: { action(): void; ready?: Promise<void> }[] = [];

  /** `onError` hears what a delayed action throws. */
  constructor(private readonly onError: (error: unknown) => void) {}

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  /** Acts at once, unless this or an earlier action has to wait. `ready` must not reject. */
  run(action: () => void, ready?: Promise<void>): void {
    if (this.isEmpty && !ready) action();
    else if (this.entries.push({ action, ready }) === 1) void this.drain();
  }

  private async drain(): Promise<void> {
    for (const { action, ready } of this.entries) {
      if (ready) await ready;
      try {
        action();
      } catch (error) {
        this.onError(error);
      }
    }
    this.entries = [];
  }
}
