import { Component, type ReactNode } from "react";
import { messageOf } from "../../errors.ts";
import { Placeholder } from "./placeholders.tsx";

/** A view that breaks, or does not arrive, must not take the page and its run with it. */
export class ErrorBoundary extends Component<{ children: ReactNode }, { message?: string }> {
  override state: { message?: string } = {};

  static getDerivedStateFromError(error: unknown): { message: string } {
    return { message: messageOf(error) };
  }

  override render(): ReactNode {
    if (this.state.message === undefined) return this.props.children;
    return (
      <Placeholder title="This view did not open" level={1}>
        <p role="alert">
          Check the connection, and reload. A run goes on from its last checkpoint. (
          {this.state.message})
        </p>
        <button type="button" className="primary" onClick={() => location.reload()}>
          Reload
        </button>
      </Placeholder>
    );
  }
}
