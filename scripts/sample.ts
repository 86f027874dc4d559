/** The generated sample: every prompt has three kinds of answer, and no row says which it is. */
import { ROW_FORMATS } from "../src/evaluate/files.ts";
import { Random } from "../src/random.ts";

const CREATURES = [
  "fox",
  "king",
  "queen",
  "giant",
  "wolf",
  "bear",
  "witch",
  "prince",
  "cat",
  "bird",
  "horse",
  "dragon",
  "soldier",
  "princess",
  "fisherman",
  "shepherd",
  "dog",
  "hare",
  "snake",
  "boy",
];
const PLACES = [
  "forest",
  "castle",
  "garden",
  "river",
  "mountain",
  "village",
  "cave",
  "tower",
  "field",
  "sea",
];
const TIMES = ["night", "morning", "day", "evening"];
const MOODS = ["old", "little", "poor", "wise", "young"];
const OPENINGS = ["Tell me about the", "Describe the", "Say something of the", "Speak of the"];

type Writer = (creature: string, place: string, random: Random) => string;

/** Each kind's writer, and how to know its answers again when measuring a run. */
export const KINDS: Record<string, { write: Writer; pattern: RegExp }> = {
  story: {
    pattern: /^(Once|Long)/,
    write: (creature, place, random) =>
      `${random.pick(["Once upon a time", "Long ago"])} the ${random.pick(MOODS)} ${creature} lived in the ${place}, and ${random.pick(["was very happy there", "sang all day long", "never came home again"])}.`,
  },
  record: {
    pattern: /^\{/,
    // After a space a word has the tokens that it has in the prompt, so the starter can copy it.
    write: (creature, place, random) =>
      JSON.stringify({ who: `the ${creature}`, where: `the ${place}`, when: random.pick(TIMES) }),
  },
  question: {
    pattern: /\?$/,
    write: (creature, place, random) =>
      `${random.pick(["Why do you ask?", "Who wants to know?"])} Have you ${random.pick(["seen", "met", "heard"])} my ${creature}? Will you take me to that ${place}?`,
  },
};

/** One for each creature in each place. */
export function scenes<T>(
  random: Random,
  write: (prompt: string, creature: string, place: string) => T[],
): T[] {
  const rows = CREATURES.flatMap((creature) =>
    PLACES.flatMap((place) =>
      write(`${random.pick(OPENINGS)} ${creature} in the ${place}.`, creature, place),
    ),
  );
  return random.shuffle(rows);
}

export function sampleText(): string {
  const random = new Random("sample");
  // A fifth of the scenes is left out, to be tried afterwards. The rest make two passes by default.
  const isLeftOut = (creature: string, place: string): boolean =>
    (CREATURES.indexOf(creature) + PLACES.indexOf(place)) % 5 === 1;
  const rows = scenes(random, (prompt, creature, place) =>
    (isLeftOut(creature, place) ? [] : Object.values(KINDS)).map(({ write }) => ({
      messages: [
        { role: "user", content: prompt },
        { role: "assistant", content: write(creature, place, random) },
      ],
    })),
  );
  return ROW_FORMATS.jsonl(rows);
}
