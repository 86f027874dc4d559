"""What the experiments' commands have in common."""

from argparse import ArgumentParser
from collections.abc import Iterable
from pathlib import Path

from corpora import ROOT


def parser_for(description: str | None, needs_data: bool = True) -> ArgumentParser:
    parser = ArgumentParser(description=description)
    if needs_data:
        parser.add_argument("data", type=Path, help="see docs/development/benchmarks.md")
    parser.add_argument("--out", type=Path, default=ROOT / "dist/results", help="finished runs")
    return parser


def print_row(cells: Iterable[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_head(*titles: str) -> None:
    print_row(titles)
    print_row("---" for _ in titles)
