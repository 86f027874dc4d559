export interface AttentionSettings {
  /** A multiple of 4. */
  headSize: number;
  /** Multiplies the scores. By default it is 1 / sqrt(headSize). */
  scale?: number;
  /** How many rows each one sees, itself among them. */
  window?: number;
  /** Scores become cap * tanh(score / cap). */
  softCap?: number;
  /** Each row sees as far ahead as it does back, as in an encoder. */
  bidirectional?: boolean;
}

export const NO_WINDOW = 2 ** 30;
