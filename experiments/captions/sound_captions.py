"""Model-written captions of ESC-10's labels, and the rule by which a caption names a sound."""

import re

# For each class: the word that names it, what makes the sound, and two ways to say what it does.
CLASSES = {
    "baby_cry": ("baby", "a baby", "is crying", "wails and wails"),
    "chainsaw": ("chainsaw", "a chainsaw", "is running", "bites into wood"),
    "clock_tick": ("clock", "a clock", "is ticking", "counts the seconds"),
    "dog_bark": ("dog", "a dog", "is barking", "barks at a stranger"),
    "fire_crackling": ("fire", "a fire", "is crackling", "pops and hisses"),
    "helicopter": ("helicopter", "a helicopter", "is flying", "passes overhead"),
    "person_sneeze": ("sneez", "a person", "is sneezing", "lets out a sneeze"),
    "rain": ("rain", "the rain", "is falling", "patters on the ground"),
    "rooster": ("rooster", "a rooster", "is crowing", "greets the morning"),
    "sea_waves": ("sea", "the sea", "is breaking on the shore", "rolls in and out"),
}


def captions_of(label: str) -> list[str]:
    """A statement, a story and a question."""
    _, source, doing, does = CLASSES[label]
    return [
        f"{source.capitalize()} {doing}.",
        f"Somewhere far away, {source} {does}.",
        f"Can you hear that {source} {doing}?",
    ]


def names_sound(caption: str, label: str) -> bool:
    """It has a word that names this class, and none that names another."""
    named = [each for each, (word, *_) in CLASSES.items() if re.search(rf"\b{word}", caption)]
    return named == [label]
