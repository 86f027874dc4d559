export interface Target {
  hasRelaxedSimd: boolean;
  isShared: boolean;
  checksIndices: boolean;
}
export function compile(_source: string, _target: Target, _scratchBytes: number): Uint8Array {
  throw new Error("The compiler is not written yet.");
}
