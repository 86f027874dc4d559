/** The generated samples of preference pairs, prompts and labelled texts. */
import { ROW_FORMATS } from "../src/evaluate/files.ts";
import { Random } from "../src/random.ts";
import { TASK_SAMPLES } from "../src/tasks/descriptions.ts";
import { KINDS, scenes } from "./sample.ts";

const TOPICS = {
  food: [
    "ate some bread",
    "baked a cake",
    "drank the wine",
    "cooked the meat",
    "was hungry for supper",
  ],
  weather: [
    "was caught in the rain",
    "watched the snow fall",
    "heard the wind blow",
    "hid from the storm",
    "felt the cold air",
  ],
  treasure: [
    "found a bag of gold",
    "lost a silver ring",
    "counted the money",
    "stole the jewels",
    "dug up a chest",
  ],
  battle: [
    "drew a sword",
    "fought the enemy",
    "led an army to war",
    "shot an arrow",
    "was badly wounded",
  ],
};

export function taskSampleFiles(): Record<string, string> {
  const random = new Random("task samples");
  const pairs = scenes(random, (prompt, creature, place) => {
    const [chosen, rejected] = [KINDS.story, KINDS.question].map(({ write }) => [
      { role: "assistant", content: write(creature, place, random) },
    ]);
    return [{ prompt: [{ role: "user", content: prompt }], chosen, rejected }];
  });
  const prompts = scenes(random, (prompt, creature) =>
    /king|queen/.test(creature) ? [] : [{ prompt }],
  );
  const texts = scenes(random, (_, creature, place) => {
    const [label, deeds] = random.pick(Object.entries(TOPICS));
    const deed = `${creature} ${random.pick(deeds)}`;
    return [
      {
        text: random.pick([`The ${deed} by the ${place}.`, `Near the ${place}, the ${deed}.`]),
        label,
      },
    ];
  });
  const { dpo, grpo, classification } = TASK_SAMPLES;
  return {
    [`samples/${dpo.file}`]: ROW_FORMATS.jsonl(pairs.slice(0, 80)),
    [`samples/${grpo.file}`]: ROW_FORMATS.jsonl(prompts.slice(0, 80)),
    [`samples/${classification.file}`]: ROW_FORMATS.jsonl(texts),
  };
}
