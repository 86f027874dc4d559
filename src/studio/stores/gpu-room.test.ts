import { expect, test } from "vitest";
import { guessRoomGiB } from "./gpu-room.ts";

const GIB = 2 ** 30;

test.each([
  ["a CPU", { isCpu: true, largestBufferBytes: 4 * GIB, systemGiB: 32 }, 1],
  ["a phone", { largestBufferBytes: GIB / 4, systemGiB: 4 }, 1],
  ["a laptop with little memory", { largestBufferBytes: 2 * GIB, systemGiB: 4 }, 2],
  ["a browser that does not tell its memory", { largestBufferBytes: 4 * GIB }, 4],
  ["a workstation", { largestBufferBytes: 4 * GIB - 4, systemGiB: 32 }, 8],
])("the room that is guessed for %s", (_, hints, room) => {
  expect(guessRoomGiB(hints)).toBe(room);
});
