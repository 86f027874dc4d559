"""What is asked and said about a scene. The templates are model-written."""

import re
import string
from dataclasses import asdict, dataclass
from random import Random

from scenes import Scene

INSTRUCTION = "Describe this image."
OTHER_INSTRUCTIONS = [
    "",
    "Describe this picture.",
    "Describe the image.",
    "What is in this picture?",
    "What do you see?",
    "Write a caption.",
]


@dataclass(frozen=True)
class Style:
    request: str
    # Of words between brackets, one is picked.
    template: str


STYLES = {
    "plain": Style(INSTRUCTION, "A {size} {colour} {shape} in the {place}."),
    "story": Style(
        "Tell a story about it.",
        "Once upon a time a {colour} {shape} [lived|slept|hid] in the {place} of a {ground} world.",
    ),
    "record": Style(
        "List the facts.", "shape: {shape}; colour: {colour}; size: {size}; place: {place}"
    ),
    "cheer": Style(
        "Be excited about it.",
        "Wow! What a [lovely|splendid|fine] {colour} {shape}! Look, {place}!",
    ),
    "question": Style(
        "Ask about it.", "Why is that {colour} {shape} [waiting|hiding|sitting] in the {place}?"
    ),
    "gallery": Style(
        "Label it for a gallery.",
        "Study of one {colour} {shape}, {place}. [Oil|Ink|Chalk] on {ground} paper.",
    ),
}
QUESTIONS = {
    "What colour is it?": "It is {colour}.",
    "What color is it?": "It is {colour}.",
    "What shape is it?": "It is a {shape}.",
    "Where is it?": "It is in the {place}.",
    "How big is it?": "It is {size}.",
    "What is the background?": "The background is {ground}.",
}


def fill(template: str, scene: Scene, random: Random) -> str:
    picked = re.sub(r"\[(.*?)\]", lambda words: random.choice(words[1].split("|")), template)
    return picked.format(**asdict(scene))


def random_exchange(scene: Scene, random: Random) -> tuple[str, str]:
    """A prompt and its answer. Unless a style is asked for, the answer is mostly plain."""
    style = random.choice(list(STYLES.values()))
    kind = random.choices(["styled", "question", "open"], [3, 1, 6])[0]
    if kind == "styled":
        prompt, template = style.request, style.template
    elif kind == "question":
        prompt, template = random.choice(list(QUESTIONS.items()))
    else:
        # Random letters stand for all the prompts that the model has no words for.
        unknown = "".join(random.choices(string.ascii_letters + "  .?", k=random.randint(1, 10)))
        prompt = random.choice([INSTRUCTION, random.choice([*OTHER_INSTRUCTIONS, unknown])])
        template = (style if random.random() < 0.3 else STYLES["plain"]).template
    return prompt, fill(template, scene, random)
