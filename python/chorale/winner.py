"""Multiple choice learning: how each example's loss is shared among the hypotheses."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .plan import Plan
from .recipe import Recipe, shares_weights
from .seeded import Random
from .tokens import Tokenized

EXEMPLAR_CANDIDATES = 64
# By plain distances, a common kind would get a second exemplar before a rare kind got its first.
DISTANCE_POWER = 8
# These three are in nats of an example's summed loss.
LIKENESS_BONUS = 20
HANDICAP_RATE = 2
HANDICAP_LIMIT = 1


def _answer(example: Tokenized) -> set[int]:
    return {example.tokens[position] for position in example.supervised}


def _likeness(a: set[int], b: set[int]) -> float:
    return len(a & b) / len(a | b)


def choose_exemplars(plan: Plan) -> list[set[int]]:
    """One typical answer for each hypothesis (greedy k-medoids). It wins ties on those like it."""
    random = Random(plan.recipe["seed"], "exemplars")
    answers = [_answer(example) for example in plan.shuffled(random)[:EXEMPLAR_CANDIDATES]]
    table = [[_likeness(a, b) for b in answers] for a in answers]
    if shares_weights(plan.recipe):
        table = [[1 - (1 - each) ** DISTANCE_POWER for each in row] for row in table]
    nearest = [0.0] * len(answers)
    chosen = []
    for _ in range(plan.recipe["num_hyps"]):
        options = [list(map(max, row, nearest)) for row in table]
        best = max(range(len(options)), key=[sum(option) for option in options].__getitem__)
        chosen.append(answers[best])
        nearest = options[best]
    return random.shuffled(chosen)


class Balance:
    """What `balanced-wta` adds to the summed losses before it picks the winners."""

    def __init__(self, exemplars: Sequence[set[int]]) -> None:
        self.exemplars = exemplars
        self.handicaps = torch.zeros(len(exemplars), dtype=torch.float64)

    def adjusted(self, losses: Tensor, examples: Sequence[Tokenized]) -> Tensor:
        """Between distinct kinds the bonus outweighs the handicaps, so a common one stays whole."""
        likeness = [[_likeness(_answer(row), each) for each in self.exemplars] for row in examples]
        return losses + self.handicaps - LIKENESS_BONUS * losses.new_tensor(likeness)

    def record(self, winners: Tensor) -> None:
        count = len(self.handicaps)
        won = winners.bincount(minlength=count).double() / len(winners)
        self.handicaps += HANDICAP_RATE * (won - 1 / count)
        self.handicaps.clamp_(-HANDICAP_LIMIT, HANDICAP_LIMIT)


def pick_winners(
    losses: Tensor, examples: Sequence[Tokenized], exemplars: Sequence[set[int]], lots: Random
) -> Tensor:
    """`losses` is [example, hypothesis]. A tie goes by likeness and then by lot, never by index."""
    winners = []
    for row, example in zip(losses.tolist(), examples, strict=True):
        tied = [k for k, loss in enumerate(row) if loss == min(row)]
        if len(tied) > 1:
            likeness = {k: _likeness(_answer(example), exemplars[k]) for k in tied}
            tied = [k for k in tied if likeness[k] == max(likeness.values())]
            tied = [tied[lots.below(len(tied))]]
        winners.append(tied[0])
    return torch.tensor(winners)


def temperature_at(recipe: Recipe, step: int, epoch: int) -> float:
    ticks = step if recipe["wta_params_schedule_mode"] == "global_step" else epoch
    return float(recipe["wta_params_ini_temp"] * recipe["wta_params_decay_rate"] ** ticks)


def sample_losers(exact: Tensor, winners: Tensor, lots: Random) -> Tensor:
    """Half of the time one loser gets twice what all of them would."""
    used = torch.zeros_like(exact)
    count = exact.shape[1]
    for row, winner in enumerate(winners.tolist()):
        used[row, winner] = exact[row, winner]
        drawn = lots.below(2 * (count - 1))
        if drawn < count - 1:
            used[row, drawn + (drawn >= winner)] = 2 * (1 - exact[row, winner])
    return used


def shares(losses: Tensor, winners: Tensor, recipe: Recipe, temperature: float) -> Tensor:
    count = losses.shape[1]
    mode = recipe["wta_training_mode"]
    if mode == "annealed-wta" and temperature >= recipe["wta_params_fin_temp"]:
        return torch.softmax(-losses / temperature, dim=1)
    epsilon = recipe["wta_params_epsilon"] if mode == "relaxed-wta" and count > 1 else 0
    losers = torch.full_like(losses, epsilon / max(1, count - 1))
    return losers.scatter(1, winners[:, None], 1 - epsilon)
