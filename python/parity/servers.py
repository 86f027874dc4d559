"""Ollama and llama-server, as conda-forge builds them, each on a loopback port that it chooses."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Thread
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from .real_models import CACHE, one_at_a_time

OLLAMA, LLAMA_CPP = "ollama=0.24.0", "llama.cpp=9222"


@one_at_a_time
def _programs_of(package: str) -> Path:
    """Each has an environment of its own, or Ollama would load llama.cpp's libraries and crash."""
    folder = CACHE / "conda" / package.replace("=", "-")
    if not (folder / "installed").exists():
        shutil.rmtree(folder, ignore_errors=True)
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(folder)]
        channel = ["--override-channels", "--channel", "conda-forge"]
        subprocess.run([*create, *channel, f"{package}=cpu*"], check=True)
        (folder / "installed").touch()
    return folder / "bin"


@dataclass(frozen=True)
class Server:
    address: str
    log: list[str]

    def post(self, path: str, **body: object) -> Any:
        headers = {"Content-Type": "application/json"}
        request = Request(f"http://{self.address}{path}", json.dumps(body).encode(), headers)
        try:
            with build_opener(ProxyHandler({})).open(request) as response:
                return json.load(response)
        except HTTPError as error:
            raise RuntimeError("".join([*self.log[-600:], error.read().decode()])) from error


@contextmanager
def _serving(command: list[str | Path], ready: str, **variables: str) -> Iterator[Server]:
    """`ready` is what the server prints before its address, once it can answer."""
    with subprocess.Popen(
        command,
        env={"PATH": os.environ["PATH"], **variables},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        assert process.stdout
        log: list[str] = []
        # Or the server would stall on a full pipe.
        reader = Thread(target=log.extend, args=[process.stdout])
        try:
            for line in process.stdout:
                log.append(line)
                if found := re.search(rf"{ready}(127\.0\.0\.1:\d+)", line):
                    break
            else:
                raise RuntimeError("".join(log))
            reader.start()
            yield Server(found[1], log)
        finally:
            process.terminate()
            if reader.is_alive():
                reader.join()


@contextmanager
def llama_server(model: Path, *flags: str | Path) -> Iterator[Server]:
    program = _programs_of(LLAMA_CPP) / "llama-server"
    small = ["--ctx-size", "512", "--parallel", "1", "--threads", "1", "--no-warmup", "--offline"]
    place = ["--host", "127.0.0.1", "--port", "0"]
    command: list[str | Path] = [program, "--model", model, *place, *small, *flags]
    with _serving(command, "server is listening on http://", HOME=str(model.parent)) as server:
        yield server


@dataclass(frozen=True)
class Ollama:
    server: Server
    home: Path

    def create(self, export: Path, name: str) -> None:
        """As the model card says to."""
        result = subprocess.run(
            [_programs_of(OLLAMA) / "ollama", "create", name, "-f", "Modelfile"],
            cwd=export,
            env={"HOME": str(self.home), "OLLAMA_HOST": self.server.address},
            capture_output=True,
            text=True,
            check=False,
        )
        assert result.returncode == 0, result.stderr

    def ask(self, path: str, model: str, tokens: int = 1, **body: object) -> Any:
        """The likeliest tokens."""
        options = {"num_predict": tokens, "temperature": 0, "repeat_penalty": 1, "num_thread": 1}
        return self.server.post(f"/api/{path}", model=model, stream=False, options=options, **body)


@contextmanager
def ollama_server(home: Path) -> Iterator[Ollama]:
    with _serving(
        [_programs_of(OLLAMA) / "ollama", "serve"],
        "Listening on ",
        HOME=str(home),
        OLLAMA_HOST="127.0.0.1:0",
        OLLAMA_NO_CLOUD="1",
        OLLAMA_MAX_LOADED_MODELS="1",
        OLLAMA_CONTEXT_LENGTH="512",
    ) as server:
        yield Ollama(server, home)
