"""GRPO: answers are sampled and rewarded as in the engine, and TRL's trainer gives their loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

import torch
from accelerate.utils import gather_object
from torch import Tensor
from trl import GRPOConfig, GRPOTrainer

from .embedding import with_media
from .model import set_training
from .objective import Figure, Line, Verdicts, one_hypothesis_summary
from .recipe import Recipe
from .rewards import Rewarder
from .sampling import Sampler
from .scoring import Scorer
from .seeded import hash32
from .tokens import Tokenized
from .trl_trainers import Reference, build_trainer, loss_and_figures, padded

# Keeps a group whose rewards are all alike from dividing by zero.
STD_EPSILON = 1e-4
PROMPT_SHOWN = 1000


@dataclass(frozen=True)
class Rollout:
    tokens: list[int]
    text: str
    reward: float
    parts: dict[str, float]


def _figures(group: Sequence[Rollout]) -> list[Figure]:
    rewards = [each.reward for each in group]
    means = {
        "reward": fmean(rewards),
        "reward_std": stdev(rewards),
        **{f"reward_{name}": fmean(each.parts[name] for each in group) for name in group[0].parts},
        "completion_length": fmean(len(each.tokens) for each in group),
    }
    return [(name, mean, 1) for name, mean in means.items()]


class Grpo:
    def __init__(self, scorer: Scorer, recipe: Recipe, tokenizer: Any) -> None:
        self.scorer = scorer
        self.recipe = recipe
        self.memory: list[Tensor] = []
        self.reward = Rewarder(recipe)
        self.reference = Reference(scorer.model, recipe) if recipe["beta"] > 0 else None
        kinds = GRPOTrainer, GRPOConfig
        self.trainer = build_trainer(kinds, scorer, tokenizer, {}, reward_funcs=self.reward)
        # Told of it any earlier, TRL would add a reference of its own to the model.
        self.trainer.beta = recipe["beta"]
        self.sampler = Sampler(scorer.model, recipe, tokenizer)

    def accumulate(self, examples: Sequence[Tokenized], step: int, epoch: int) -> Verdicts:
        seed = hash32(self.recipe["seed"], "samples", step)
        groups = self._rollouts(examples, self.recipe["num_generations"], seed)
        tokens = sum(len(each.tokens) for group in groups for each in group)
        own = torch.zeros(2)
        for rows in self.scorer.own_batches(range(len(examples))):
            for row in rows:
                own += self._learn(examples[row], groups[row], tokens)
        loss, divergence = self.scorer.total(own).tolist()
        figures = [figure for group in groups for figure in _figures(group)]
        if self.reference:
            figures.append(("kl", divergence, len(examples)))
        means = [[-fmean(each.reward for each in group)] for group in groups]
        answers = [{"text": each.text, "reward": each.reward} for each in groups[0]]
        return Verdicts(
            loss,
            torch.tensor(means, dtype=torch.float64),
            torch.zeros(len(examples), dtype=torch.int64),
            figures,
            {"prompt": examples[0].prompt[-PROMPT_SHOWN:], "answers": answers},
        )

    def summary(self, examples: Sequence[Tokenized]) -> Line:
        """One sample for each prompt, with the same draws each time."""
        groups = self._rollouts(examples, 1, self.recipe["seed"])
        reward = fmean(group[0].reward for group in groups)
        return one_hypothesis_summary(-reward, len(examples)) | {"eval_reward": reward}

    def _rollouts(
        self, examples: Sequence[Tokenized], count: int, seed: int
    ) -> list[list[Rollout]]:
        """Each process samples its share, and gets all of them."""
        set_training(self.scorer.model, False)
        own = []
        for rows in self.scorer.own_batches(range(len(examples))):
            groups = self.sampler.answers([examples[row] for row in rows], count, seed)
            for row, group in zip(rows, groups, strict=True):
                own.append((row, [self._rewarded(examples[row], tokens) for tokens in group]))
        gathered = dict(gather_object(own))
        return [gathered[row] for row in range(len(examples))]

    def _rewarded(self, example: Tokenized, tokens: list[int]) -> Rollout:
        text = self.sampler.text_of(example.tokens, tokens)
        return Rollout(tokens, text, *self.reward(text, len(tokens), example.target))

    def _learn(self, prompt: Tokenized, group: Sequence[Rollout], step_tokens: int) -> Tensor:
        """Gives the group's parts of the step's loss and of its KL divergence."""
        model, device = self.scorer.model, self.scorer.accelerator.device
        rewards = torch.tensor([each.reward for each in group], dtype=torch.float64)
        advantages = (rewards - rewards.mean()) / (rewards.std() + STD_EPSILON)
        prompts = padded([prompt.tokens] * len(group), device)
        answers = padded([each.tokens for each in group], device)
        present = padded([[1] * len(each.tokens) for each in group], device)
        batch = {
            "prompt_ids": prompts,
            "prompt_mask": torch.ones_like(prompts),
            "completion_ids": answers,
            "completion_mask": present,
            "advantages": advantages.float().to(device),
            "num_items_in_batch": torch.tensor(float(step_tokens), device=device),
        }
        if self.reference:
            set_training(model, False)
            tokens = torch.cat([prompts, answers], dim=1)
            labels = torch.cat([torch.full_like(prompts, -100), answers], dim=1)
            with with_media(model, [prompt] * len(group)):
                scored = self.reference(tokens, labels)
            batch["ref_per_token_logps"] = scored.log_probs[:, -answers.shape[1] :]
        set_training(model, True)
        with with_media(model, [prompt] * len(group)):
            loss, logged = loss_and_figures(self.trainer, batch)
        self.scorer.accelerator.backward(loss)
        return torch.tensor([loss.item(), logged.get("kl", 0) * present.sum().item() / step_tokens])
