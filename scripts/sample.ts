/** The generated sample: every prompt has three kinds of answer, and no row says which it is. */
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
    write: (creature, place, random) =>
      JSON.stringify({ who: creature, where: place, when: random.pick(TIMES) }),
  },
  question: {
    pattern: /\?$/,
    write: (creature, place, random) =>
      `${random.pick(["Why do you ask?", "Who wants to know?"])} Have you ${random.pick(["seen", "met", "heard"])} my ${creature}? Will you take me to that ${place}?`,
  },
};

export function sampleText(): string {
  const random = new Random("sample");
  const rows = CREATURES.flatMap((creature) =>
    PLACES.flatMap((place) => {
      const prompt = `${random.pick(OPENINGS)} ${creature} in the ${place}.`;
      return Object.values(KINDS).map(({ write }) => ({
        messages: [
          { role: "user", content: prompt },
          { role: "assistant", content: write(creature, place, random) },
        ],
      }));
    }),
  );
  return random
    .shuffle(rows)
    .map((row) => `${JSON.stringify(row)}\n`)
    .join("");
}
