"""Repairs what a chat template drops or refuses, as src/data/template-repairs.ts does."""

import re
from collections.abc import Callable

from .parts import Message

MARK = "\ue000"
REASONING_KEYS = ("reasoning_content", "thinking", "reasoning")
THINKING = re.compile(r"^\s*<think>.*?</think>\s*", re.DOTALL)
OPEN_THINKING = re.compile(r"<think>\s*\Z")

Render = Callable[[list[Message], bool], str]


class Unusable(Exception):
    """Something wrong with one example."""


def _with_thinking(reasoning: str, answer: str) -> str:
    return f"<think>\n{reasoning.strip()}\n</think>\n\n{answer.lstrip()}"


def without(message: Message, *keys: str) -> Message:
    return {key: value for key, value in message.items() if key not in keys}


def _reasoning_of(message: Message) -> str:
    inline = re.search(r"<think>(.*?)</think>", message["content"], re.DOTALL)
    return str(message.get("reasoning_content") or (inline[1] if inline else "")).strip()


class FittedChat:
    """A chat that ends with an answer, as it is trained on."""

    def __init__(self, messages: list[Message], render: Render) -> None:
        self.render = render
        self.moves_system = False
        self.messages = self._with_reasoning_shown(self._with_system_shown(messages))
        *earlier, last = self.messages
        plain = render(self.messages, False)
        if any(each.get("tool_calls") for each in messages) and plain == self._without_calls():
            raise Unusable("it has tool calls, which this model's chat template does not support")
        prompt = render(earlier, True) if earlier else ""
        loses = _reasoning_of(last) not in plain and not re.search(r"</think>\s*\Z", prompt)
        leaves_open = bool(OPEN_THINKING.search(prompt)) and not plain.startswith(prompt)
        self.repairs = bool(prompt) and (self.moves_system or loses or leaves_open)

    def whole(self, turns: list[Message]) -> str:
        repaired = self._after_prompt(turns, self.moves_system) if self.repairs else None
        return repaired or self.render(turns, False)

    def _without_calls(self) -> str | None:
        try:
            return self.render([without(each, "tool_calls") for each in self.messages], False)
        except Unusable:
            return None

    def _shows(self, turns: list[Message], for_answer: bool = False) -> bool:
        try:
            return MARK in self.render(turns, for_answer)
        except Unusable:
            return False

    def _with_system_shown(self, messages: list[Message]) -> list[Message]:
        system, *rest = messages
        asked = next((at for at, each in enumerate(rest) if each["role"] == "user"), None)
        probe = [{**system, "content": MARK}, *rest]
        if system["role"] != "system" or asked is None or self._shows(probe):
            return messages
        if self._shows(probe[:-1], True) and self._after_prompt(messages, True):
            self.moves_system = True
            return messages
        content = "\n\n".join(filter(None, [system["content"], rest[asked]["content"]]))
        shift = len(content) - len(rest[asked]["content"])
        moved = [each | {"at": each["at"] + shift} for each in rest[asked].get("media", [])]
        media = [*system.get("media", []), *moved]
        folded = {**rest[asked], "content": content, **({"media": media} if media else {})}
        return [*rest[:asked], folded, *rest[asked + 1 :]]

    def _with_reasoning_shown(self, messages: list[Message]) -> list[Message]:
        if not any(each.get("reasoning_content") for each in messages):
            return messages
        *earlier, last = messages
        key = next((k for k in REASONING_KEYS if self._shows([*earlier, {**last, k: MARK}])), None)

        def shown(message: Message) -> Message:
            rest = dict(message)
            reasoning = rest.pop("reasoning_content", None)
            if not reasoning:
                return message
            if key:
                return {**message, key: reasoning}
            return {**rest, "content": _with_thinking(reasoning, rest["content"])}

        return [shown(each) for each in messages]

    def _after_prompt(self, turns: list[Message], moves_system: bool) -> str | None:
        """The prompt as it is written for generation, and then the answer with its reasoning."""
        last, earlier = turns[-1], turns[int(moves_system) : -1]
        stem = OPEN_THINKING.sub("", self.render(earlier, True))
        own: Message = {key: last[key] for key in ("role", "tool_calls") if key in last}
        bare = self.render([*earlier, {**own, "content": THINKING.sub("", last["content"])}], False)
        if not bare.startswith(stem):
            return None
        prompt = self.render(turns[:-1], True)
        answer, reasoning = bare[len(stem) :], _reasoning_of(last)
        if OPEN_THINKING.search(prompt):
            return prompt + _with_thinking(reasoning, answer).removeprefix("<think>\n")
        return prompt + (_with_thinking(reasoning, answer) if reasoning else answer)
