"""An example as token ids, with the positions that the loss counts."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from jinja2 import TemplateError

from .data import Example, label_text, labels_in
from .media_files import MediaFile
from .parts import Message, files_of, with_tokens
from .processor import Placed, Processor
from .recipe import MULTI_LABEL, Recipe
from .templates import MARK, REASONING_KEYS, FittedChat, Unusable, without

# An answer for a prompt to lead up to.
STAND_IN = "…"
Piece = tuple[str, bool]
Span = tuple[int, int]
# Some tokenizers call these special, but an answer is meant to spell them.
THINKING_TAGS = {"<think>", "</think>"}


@dataclass(frozen=True)
class Tokenized:
    tokens: list[int]
    supervised: list[int]
    label_id: int | None = None
    # In its place, if a text may have any number of labels.
    label_ids: list[int] | None = None
    # Of a pair, whose chosen answer the tokens have.
    rejected: "Tokenized | None" = None
    is_good: bool = True
    # For a task that samples: the prompt as text, and what the data says that its answer is.
    prompt: str = ""
    target: str = ""
    media: tuple[Placed, ...] = ()

    @property
    def is_labelled(self) -> bool:
        return self.label_id is not None or self.label_ids is not None


class LabelEncoder:
    """A label is one prediction, which counts as the last token's."""

    def __init__(self, tokenizer: Any, recipe: Recipe, labels: list[str]) -> None:
        self.tokenizer = tokenizer
        self.limits = {"truncation": True, "max_length": recipe["max_length"]}
        self.labels = labels
        self.takes_several = recipe["problem_type"] == MULTI_LABEL

    def __call__(self, example: Example) -> Tokenized:
        own = labels_in(example)
        if not {"text", "label"} <= set(example) or not set(own) <= set(self.labels):
            raise Unusable("it has no label, or one that the classifier lacks")
        ids = [self.labels.index(label) for label in own]
        tokens = list(self.tokenizer(example["text"], **self.limits)["input_ids"])
        if self.takes_several:
            return Tokenized(tokens, [len(tokens) - 1], label_ids=ids)
        if len(ids) != 1:
            raise Unusable(f"it has several labels or none (set problem_type to {MULTI_LABEL})")
        return Tokenized(tokens, [len(tokens) - 1], ids[0])


Encode = Callable[[Example], Tokenized]


def _difference(whole: str, other: str) -> Span:
    """What is left of `whole` between the start and the end that it shares with `other`."""
    start = len(os.path.commonprefix([whole, other]))
    return start, len(whole) - len(os.path.commonprefix([whole[::-1], other[::-1]]))


def _trained_turns(chat: list[Message], first: int) -> list[int]:
    return [
        index
        for index, each in enumerate(chat)
        if index >= first and each["role"] == "assistant" and each.get("weight") != 0
    ]


def processor_of(tokenizer: Any) -> Processor | None:
    """`describe_model` gives one to the tokenizer of a model that reads pictures or sounds."""
    return getattr(tokenizer, "media_processor", None)


class Encoder:
    def __init__(self, tokenizer: Any, recipe: Recipe) -> None:
        self.tokenizer = tokenizer
        self.recipe = recipe
        self.processor = processor_of(tokenizer)
        template = (self.processor.inner if self.processor else tokenizer).chat_template
        self.templated = bool(template) and recipe["chat_format"] == "template"
        self.end: str = tokenizer.eos_token
        added = tokenizer.added_tokens_decoder.values()
        self.special = {self.end, *(token.content for token in added if token.special)}
        self.special |= {self.processor.token} if self.processor else set()
        framed = tokenizer("a")["input_ids"]
        self.start: list[int] = framed[: framed.index(self._encode("a")[0])]
        self.enders = (self.end, self._closer() or self.end)

    def __call__(self, example: Example) -> Tokenized:
        pieces, needs_start, files = self._pieces(example)
        ids, trained = self._started(self._expanded(pieces, files), needs_start)
        tokens = ids[: self.recipe["max_length"]]
        media = self._placed(tokens, files)
        filled = {at for each in media for at in each.positions}
        everything = not self.recipe["completion_only_loss"]
        supervised = [
            at for at in range(1, len(tokens)) if (trained[at] or everything) and at not in filled
        ]
        if not supervised:
            raise Unusable("nothing is left to learn within max_length")
        return Tokenized(tokens, supervised, media=media)

    def prompt(self, example: Example) -> Tokenized:
        """All that comes before the example's last answer."""
        pieces, needs_start, files = self._pieces(example)
        tokens = self._started(self._expanded(pieces, files)[:-1], needs_start)[0]
        return Tokenized(tokens, [], media=self._placed(tokens, files))

    def _expanded(self, pieces: list[Piece], files: list[MediaFile]) -> list[Piece]:
        if not files:
            return pieces
        if not self.processor or any(each.kind != self.processor.kind for each in files):
            raise Unusable("it has a kind of file that this model does not read")
        token = self.processor.token
        if sum(text.count(token) for text, _ in pieces) != len(files):
            raise Unusable("the model's chat template leaves out one of its files")
        texts = iter([self.processor.expand(each) for each in files])
        pattern = re.compile(re.escape(token))
        return [(pattern.sub(lambda _: next(texts), text), trained) for text, trained in pieces]

    def _placed(self, tokens: list[int], files: list[MediaFile]) -> tuple[Placed, ...]:
        if not (processor := self.processor):
            return ()
        places = (at for at, token in enumerate(tokens) if token == processor.token_id)
        counts = [(file, processor.expand(file).count(processor.token)) for file in files]
        placed = [Placed(file, processor, list(islice(places, count))) for file, count in counts]
        return tuple(each for each in placed if each.positions)

    def _started(self, pieces: list[Piece], needs_start: bool) -> tuple[list[int], list[bool]]:
        ids, trained = self._encode_pieces(pieces)
        if needs_start and ids[: len(self.start)] != self.start:
            return self.start + ids, [False] * len(self.start) + trained
        return ids, trained

    def _closer(self) -> str | None:
        """The token with which the chat template ends an answer."""
        chat = [{"role": "user", "content": "?"}, {"role": "assistant", "content": MARK}]
        try:
            closing = self._chat(chat, 0, None)[-1][0].partition(MARK)[2].lstrip()
        except Unusable:
            return None
        return max(filter(closing.startswith, self.special), key=len, default=None)

    def _encode(self, text: str) -> list[int]:
        return list(self.tokenizer(text, add_special_tokens=False)["input_ids"])

    def _encode_rest(self, text: str) -> list[int]:
        """Without the space that SentencePiece puts before the start of a text."""
        if self._encode("\na")[-1] == self._encode("a")[-1]:
            return self._encode(text)
        return self._encode("\n" + text)[len(self._encode("\n")) :]

    def _encode_pieces(self, pieces: list[Piece]) -> tuple[list[int], list[bool]]:
        """As one text, unless a token would straddle two pieces: then the text is cut there."""
        settled: list[int] = []
        ids: list[int] = []
        trained: list[bool] = []
        text = ""
        for piece, is_trained in pieces:
            joined = (self._encode_rest if settled else self._encode)(text + piece)
            if joined[: len(ids)] == ids:
                text, ids = text + piece, joined
            else:
                settled += ids
                text, ids = piece, self._encode_rest(piece)
            trained += [is_trained] * (len(settled) + len(ids) - len(trained))
        return settled + ids, trained

    def _pieces(self, example: Example) -> tuple[list[Piece], bool, list[MediaFile]]:
        """The text, whether the tokenizer's start token belongs before it, and its files."""
        prompt = example.get("prompt", [])
        keys = [key for key in ("messages", "chosen", "completion", "text") if key in example]
        if not keys:
            raise Unusable("it has no answer")
        answer = example[keys[0]]
        if "label" in example and "text" in example:
            if example["label"] == []:
                raise Unusable("it has no label to write")
            prompt = [{"role": "user", "content": answer}]
            answer = [{"role": "assistant", "content": label_text(example)}]
        if isinstance(answer, str):
            ended = answer if answer.rstrip().endswith(self.enders) else answer + self.end
            return [(prompt or "", False), (ended, True)], True, []
        chat = prompt + answer
        pieces = self._chat(chat, len(prompt), example.get("tools"))
        files = files_of(chat[: _trained_turns(chat, len(prompt))[-1]])
        # A processor adds the start token to its template's text, and a tokenizer does not.
        return pieces, not self.templated or bool(self.processor), files

    def _render(self, messages: list[Message], tools: object, for_answer: bool = False) -> str:
        if not self.templated:
            token = self.processor.token if self.processor else ""
            turns = (
                f"{each['role'].capitalize()}: {with_tokens(each, token)['content']}"
                + (self.end if each["role"] == "assistant" else "\n")
                for each in messages
            )
            return "".join(turns) + ("Assistant:" if for_answer else "")
        try:
            options = {"tools": tools, "tokenize": False, "add_generation_prompt": for_answer}
            if self.processor:
                return self.processor.render(messages, **options)
            return str(self.tokenizer.apply_chat_template(messages, **options))
        except TemplateError as error:
            raise Unusable(f"the model's chat template refuses it ({error})") from error

    def _chat(self, chat: list[Message], first_trained: int, tools: object) -> list[Piece]:
        turns = _trained_turns(chat, first_trained)
        if not turns:
            raise Unusable("it has no answer")
        messages = chat[: turns[-1] + 1]
        controls = self.special - THINKING_TAGS
        if any(token in each["content"] for each in messages for token in controls):
            raise Unusable("a message spells out one of the model's control tokens")
        fitted = FittedChat(messages, lambda part, asks: self._render(part, tools, asks))
        whole = fitted.whole(fitted.messages)
        # A system prompt that was folded is no longer a turn.
        folded = len(messages) - len(fitted.messages)
        pieces: list[Piece] = []
        done = 0
        for index in turns:
            for start, end in self._spans(fitted, index - folded, whole):
                pieces += [(whole[done:start], False), (whole[max(done, start) : end], True)]
                done = end
        if not any(token in pieces[-1][0] for token in controls):
            pieces[-1] = (pieces[-1][0] + self.end, True)
        return pieces

    def _spans(self, chat: FittedChat, index: int, whole: str) -> list[Span]:
        """The parts of `whole` that the model writes for one of its turns."""
        messages = chat.messages
        before = chat.render(messages[:index], True) if index else None
        through = chat.render(messages[: index + 1], False) if index + 1 < len(messages) else whole
        if before is not None and through.startswith(before) and whole.startswith(through):
            return [(len(before), len(through))]
        earlier, message, later = messages[:index], messages[index], messages[index + 1 :]
        marked = chat.whole([*earlier, {"role": "assistant", "content": MARK}, *later])
        start, end = self._find_answer(whole, marked, before)
        if not (message.get("tool_calls") and later and later[0]["role"] == "tool"):
            return [(start, end)]
        # Gemma 4 writes a tool's result inside the turn that calls it, and the turn's text after.
        calling = [*earlier, {**message, "content": ""}]
        for turns in (calling, [without(each, *REASONING_KEYS) for each in calling]):
            calls = chat.render(turns, False)
            if whole.startswith(calls) and start < len(calls) < end:
                marked = chat.whole([*earlier, {**message, "content": MARK}, *later])
                said = _difference(whole, marked)
                is_said = message["content"] and said[0] < said[1]
                return [(start, len(calls)), *([said] if is_said else [])]
        return [(start, end)]

    def _find_answer(self, whole: str, marked: str, before: str | None) -> Span:
        """For a turn that is written differently once others follow: what a stand-in changes."""
        start, text_end = _difference(whole, marked)
        if text_end <= start:
            raise Unusable("the model's chat template leaves out an answer")
        rest = whole[text_end:].lstrip()
        closer = max(
            (token for token in self.special if rest.startswith(token)), key=len, default=""
        )
        end = len(whole) - len(rest[len(closer) :].lstrip()) if closer else text_end
        return (len(before) if before and whole[:text_end].startswith(before) else start), end
