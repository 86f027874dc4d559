import { useEffect, useState } from "react";
import { messageOf } from "../../errors.ts";

interface Answer<T> {
  /** The last one that came, which stays while the next is awaited. */
  value?: T;
  error?: string;
  waiting: boolean;
}

/** Asks again whenever `ask` is another function, and ignores answers to earlier questions. */
export function useAnswer<T>(ask: () => Promise<T>, delayMs = 0): Answer<T> {
  const [answer, setAnswer] = useState<{ value?: T; error?: string; to?: typeof ask }>({});
  useEffect(() => {
    let current = true;
    const timer = setTimeout(async () => {
      const outcome = await ask().then(
        (value) => ({ value }),
        (error) => ({ error: messageOf(error) }),
      );
      if (current) setAnswer({ ...outcome, to: ask });
    }, delayMs);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [ask, delayMs]);
  return { value: answer.value, error: answer.error, waiting: answer.to !== ask };
}
