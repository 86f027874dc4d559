"""Settles a recipe's automatic values, and deals out the examples, as the engine does."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context
from itertools import count
from typing import Any

from . import ChoraleError
from .data import Example, split
from .recipe import Recipe, has_swept_defaults, shares_weights
from .seeded import Random
from .tasks import TASKS
from .templates import Unusable
from .tokens import Encode, Tokenized


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    # An unusable example keeps its place, so that shuffling moves the others as the engine does.
    training: list[Tokenized | None]
    held_out: list[Tokenized]
    total_steps: int
    # It is saved beside the weights, if they are a whole model or have tokens of their own.
    tokenizer: Any = None

    def shuffled(self, random: Random) -> list[Tokenized]:
        return [example for example in random.shuffled(self.training) if example]

    def steps(self) -> Iterator[tuple[int, list[Tokenized]]]:
        """Each step's epoch and examples, without end. The last of an epoch may have fewer."""
        size = step_size(self.recipe)
        for epoch in count():
            examples = self.shuffled(Random(self.recipe["seed"], "order", epoch))
            for start in range(0, len(examples), size):
                yield epoch, examples[start : start + size]


def step_size(recipe: Recipe) -> int:
    return int(recipe["per_device_train_batch_size"] * recipe["gradient_accumulation_steps"])


def tokenize_all(
    examples: Sequence[Example], encode: Encode, warn: Callable[[str], None]
) -> list[Tokenized | None]:
    results: list[Tokenized | None] = []
    causes: Counter[str] = Counter()
    for example in examples:
        try:
            results.append(encode(example))
        except Unusable as cause:
            causes[str(cause)] += 1
            results.append(None)
    for text, rows in causes.items():
        warn(f"Rows left out because {text}: {rows}.")
    return results


def _two_digits(value: float) -> float:
    """A half rounds up, as in JavaScript."""
    return float(Context(prec=2, rounding=ROUND_HALF_UP).create_decimal(value))


def plan_run(
    given: Recipe,
    config: Any,
    encode: Encode,
    examples: Sequence[Example],
    held_out: Sequence[Example] | None,
    warn: Callable[[str], None],
    saved_counts: object = None,
) -> Plan:
    """`saved_counts` is `examples` of a resumed run's run.json, which tells the split it had."""
    recipe = dict(given)

    def settle(key: str, value: object) -> None:
        recipe[key] = value if recipe[key] is None else recipe[key]

    settle("eval_fraction", min(0.1, 200 / len(examples)))
    if held_out is None:
        asked = (examples, recipe["eval_fraction"], recipe["seed"])
        examples, held_out = split(*asked)
        if isinstance(saved_counts, dict):
            before = split(*asked, as_before=True)
            if saved_counts["training"] == len(before[0]):
                examples, held_out = before
    training = tokenize_all(examples, encode, warn)
    per_epoch = math.ceil(sum(1 for each in training if each) / step_size(recipe))
    if per_epoch == 0:
        raise ChoraleError("No row can be trained on. Raise max_length, or mend the rows.")

    settle("num_train_epochs", min(3, max(1, math.floor(100 / per_epoch + 0.5))))
    steps = max(0, recipe["max_steps"]) or math.ceil(recipe["num_train_epochs"] * per_epoch)
    separate = recipe["num_hyps"] > 1 and not shares_weights(recipe)
    ticks = steps / (1 if recipe["wta_params_schedule_mode"] == "global_step" else per_epoch)
    cooling = min(1, recipe["wta_params_fin_temp"] / recipe["wta_params_ini_temp"])
    settle("warmup_steps", 3 if separate and recipe["warmup_ratio"] == 0 and steps >= 40 else 0)
    settle("eval_steps", math.ceil(steps / 4))
    rate = min(0.004, 1 / config.hidden_size) / (1 if has_swept_defaults(recipe) else 2)
    task = TASKS[recipe["task"]]
    share = 0.1 if recipe["full_finetuning"] else 1
    settle("learning_rate", _two_digits(share * rate * task.rate_factor))
    settle("beta", task.beta)
    if shares_weights(recipe):
        settle("hypothesis_layers", max(1, config.num_hidden_layers // 5))
        ranks_per_own_rank = 16 if recipe["hypothesis_layers"] > 1 else 12
        settle("hypothesis_rank", math.ceil(recipe["r"] / ranks_per_own_rank))
        limits = {"hypothesis_layers": config.num_hidden_layers, "hypothesis_rank": recipe["r"]}
        for key, most in limits.items():
            if recipe[key] > most:
                raise ChoraleError(f"{key} can be at most {most}. Lower it, or leave it unset.")
    settle("loss_normalization", "example" if separate else "token")
    settle("wta_params_decay_rate", cooling ** (1 / max(1, 0.8 * ticks)))
    return Plan(
        recipe, training, [each for each in tokenize_all(held_out, encode, warn) if each], steps
    )


def shared_layers(recipe: Recipe, config: Any) -> int:
    """How many layers lie below those in which the hypotheses differ, by a settled recipe."""
    sharing = shares_weights(recipe)
    return int(config.num_hidden_layers - recipe["hypothesis_layers"]) if sharing else 0
