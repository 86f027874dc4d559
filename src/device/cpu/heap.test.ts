import fc from "fast-check";
import { expect, test } from "vitest";
import { sum } from "../../numbers.ts";
import { Heap } from "./heap.ts";

const [START, END] = [128, 128 + 64 * 60];
const roomOf = ({ size }) => 64 * Math.ceil(size / 64);

/** The lowest address at which the size fits, found by trying each. */
function firstFit(held, size) {
  for (let at = START; at + size <= END; at += 64) {
    if (held.every((each) => each.address >= at + size || each.address + each.size <= at))
      return at;
  }
  return undefined;
}

test("each block takes the lowest room that fits, and all of it comes back as one", () => {
  const step = fc.oneof(
    fc.record({ size: fc.integer({ min: 1, max: 900 }) }),
    fc.record({ give: fc.nat() }),
  );
  const property = fc.property(fc.array(step, { maxLength: 80, size: "max" }), (steps) => {
    const [heap, held] = [new Heap(START, END), []];
    let highest = START;
    for (const { size, give } of steps) {
      if (size) {
        const block = heap.take(size);
        expect(block?.address).toBe(firstFit(held, size));
        if (block) held.push(block);
      } else if (held.length > 0) heap.give(held.splice(give % held.length, 1)[0]);
      highest = Math.max(highest, ...held.map((each) => each.address + roomOf(each)));
      expect([heap.untouched, heap.freeBytes]).toEqual([
        highest,
        END - START - sum(held.map(roomOf)),
      ]);
    }
    for (const block of held) heap.give(block);
    expect(heap.take(END - START)).toEqual({ address: START, size: END - START });
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
