"""A run's folder and its checkpoints, laid out as the engine's, but with PyTorch's optimizer.

A checkpoint is written under another name and then renamed, so one that has a step's name is
whole. Only the main process touches the folder, so hosts need no disk in common.
"""

import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar
from uuid import uuid4

from accelerate import Accelerator
from accelerate.utils import broadcast_object_list
from filelock import FileLock, Timeout

from . import ChoraleError
from .objective import Line
from .recipe import Recipe
from .run_folder import read_json, stored_facts, stored_recipe, write_json

FORMAT_VERSION = 3
RECORD = "checkpoint.json"
STATE = "pytorch.pt"
METRICS = "metrics.jsonl"
LOCK = ".pytorch.lock"
BEFORE_A_CHECKPOINT = {METRICS, LOCK, "checkpoints"}
SCRATCH = {".partial", ".file"}
Value = TypeVar("Value")


def _crc(path: Path) -> str:
    crc = 0
    with path.open("rb") as file:
        while chunk := file.read(2**24):
            crc = zlib.crc32(chunk, crc)
    return f"{crc:08x}"


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


class Checkpoints:
    def __init__(self, out: Path, accelerator: Accelerator, warn: Callable[[str], None]) -> None:
        self.out = out
        self.root = out / "checkpoints"
        self.scratch = self.root / ".partial"
        self.is_main: bool = accelerator.is_main_process
        self.warn = warn
        self.held = ExitStack()
        self.damaged: set[int] = set()
        # The checkpoint to resume from, which only the main process knows.
        self.latest: Path | None = None
        self.saved_recipe: Recipe = {}
        self.saved_counts: object = None

    def __enter__(self) -> Self:
        with ExitStack() as held:
            if self.is_main:
                self._require_own_folder()
                self.root.mkdir(parents=True, exist_ok=True)
                try:
                    held.enter_context(FileLock(self.out / LOCK, timeout=0))
                except Timeout as error:
                    raise ChoraleError(
                        f"Another process is training in {self.out}. Stop it, or choose another."
                    ) from error
                self.latest = self._newest_sound()
            self.saved_recipe = self.from_main(stored_recipe(self.latest))
            self.saved_counts = self.from_main(stored_facts(self.latest).get("examples"))
            self.held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_main and not any(self.root.iterdir()):
            self.root.rmdir()
        self.held.close()

    def from_main(self, value: Value) -> Value:
        shared: Value = broadcast_object_list([value])[0]
        return shared

    def folder_of(self, step: int) -> Path:
        return self.root / str(step)

    def steps(self) -> list[int]:
        return sorted(int(each.name) for each in self.root.glob("*") if each.name.isdecimal())

    @contextmanager
    def adding(self, progress: Line, lines: int, origin: dict[str, str]) -> Iterator[Path]:
        """Gives a folder to fill with a run and STATE, which then becomes the step's checkpoint."""
        folder = self._empty_scratch()
        folder.mkdir()
        yield folder
        paths = sorted(each for each in folder.rglob("*") if each.is_file())
        crcs = {each.relative_to(folder).as_posix(): _crc(each) for each in paths}
        # `files` is for the engine, which can use the weights, and takes any other file for JSON.
        files = {name: crc for name, crc in crcs.items() if name.endswith(".safetensors")}
        files |= {name: "" for name in crcs if name.endswith(".json") or name == "README.md"}
        record = {"format_version": FORMAT_VERSION, "progress": progress, "lines": lines}
        own = {"origin": origin, "crcs": crcs}
        write_json(folder / RECORD, {**record, "files": files, "pytorch": own})
        for path in (*paths, folder / RECORD, self.out / METRICS):
            _flush(path)
        step = progress["step"]
        if step in self.damaged:
            shutil.rmtree(self.folder_of(step))
            self.damaged.remove(step)
        folder.rename(self.folder_of(step))

    def prune(self, limit: int, best: int | None) -> None:
        """A damaged checkpoint takes no sound one's place, and is left as it is."""
        sound = [each for each in self.steps() if each not in self.damaged]
        # Every checkpoint of a run has the same files.
        names = list(self.record_of(self.folder_of(sound[-1]))["pytorch"]["crcs"])
        for step in sound[:-limit]:
            if step != best:
                self._remove(self.folder_of(step), names)

    def _remove(self, folder: Path, names: Sequence[str]) -> None:
        """Whatever else a user has put there stays, in a folder that is not named as a step."""
        own = [RECORD, *names]
        old = folder.rename(folder.with_name(f"{folder.name}-{uuid4().hex[:8]}"))
        for name in own:
            (old / name).unlink(missing_ok=True)
        for each in [*sorted(old.rglob("*"), reverse=True), old]:
            with suppress(OSError):
                each.rmdir()

    def publish(self, step: int) -> None:
        """Copies a checkpoint's run to the top of the folder, a whole file at a time."""
        folder = self.folder_of(step)
        names = set(self.record_of(folder)["pytorch"]["crcs"]) - {STATE}
        for name in sorted(names, key=lambda name: name == "run.json"):
            self._replace(name, (folder / name).read_bytes())

    def rewind_metrics(self, step: int) -> list[Line]:
        """Keeps the lines up to the step that is resumed. Later steps are taken again."""
        path, lines = self.out / METRICS, []
        for text in path.read_bytes().splitlines() if step and path.exists() else []:
            try:
                line = json.loads(text)
                lines += [line] if line["step"] <= step else []
            except (ValueError, KeyError, TypeError):
                continue  # A kill may cut the last line short.
        self._replace(METRICS, "".join(json.dumps(line) + "\n" for line in lines).encode())
        return lines

    def log(self, lines: Sequence[Line]) -> None:
        with (self.out / METRICS).open("a") as file:
            file.writelines(json.dumps(line) + "\n" for line in lines)

    def record_of(self, folder: Path) -> dict[str, Any]:
        return read_json(folder / RECORD)

    def is_sound(self, step: int) -> bool:
        folder = self.folder_of(step)
        try:
            record = self.record_of(folder)
        except (ChoraleError, FileNotFoundError):
            return False
        if "pytorch" not in record or record.get("format_version") != FORMAT_VERSION:
            raise ChoraleError(
                f"{self.out} was not trained by this version of the Python package. To go on "
                f"from its weights, give --adapters {self.out} and a new --out."
            )
        crcs = record["pytorch"]["crcs"].items()
        return all((folder / name).exists() and _crc(folder / name) == crc for name, crc in crcs)

    def _require_own_folder(self) -> None:
        has_checkpoint = any((self.folder_of(step) / RECORD).exists() for step in self.steps())
        if not has_checkpoint and not self._is_just_begun():
            raise ChoraleError(
                f"{self.out} is not empty, and has no checkpoint to resume. A run never "
                "overwrites, so choose another."
            )

    def _is_just_begun(self) -> bool:
        if {each.name for each in self.out.glob("*")} - BEFORE_A_CHECKPOINT:
            return False
        if self.root.is_file() or {each.name for each in self.root.glob("*")} - SCRATCH:
            return False
        path = self.out / METRICS
        lines = path.read_bytes().splitlines() if path.exists() else []
        # A kill may cut the last line short.
        return all(b'hyp_wins"' in line for line in lines[:-1] or lines)

    def _newest_sound(self) -> Path | None:
        for step in reversed(self.steps()):
            if self.is_sound(step):
                for each in sorted(self.damaged):
                    self.warn(f"The checkpoint of step {each} is damaged, so {step} is used.")
                return self.folder_of(step)
            self.damaged.add(step)
        if self.damaged:
            raise ChoraleError(
                f"Every checkpoint in {self.out} is damaged, and nothing was changed. Restore one "
                "from a copy, or choose another --out."
            )
        return None

    def _empty_scratch(self) -> Path:
        if self.scratch.exists():
            shutil.rmtree(self.scratch)
        return self.scratch

    def _replace(self, name: str, content: bytes) -> None:
        partial = self.root / ".file"
        partial.write_bytes(content)
        (self.out / name).parent.mkdir(exist_ok=True)
        partial.replace(self.out / name)
