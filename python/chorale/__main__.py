import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from . import ENCODER_CACHE_GIB, ChoraleError
from .recipe import SETTINGS


def _parser() -> ArgumentParser:
    parser = ArgumentParser("python -m chorale", description="Run a Chorale recipe on PyTorch.")
    commands = parser.add_subparsers(dest="command", required=True)
    train = commands.add_parser("train", help="train adapters and write a run folder")
    train.add_argument("--out", type=Path, required=True, help="a new folder, or a run to resume")
    train.add_argument("--eval_data", type=Path, nargs="+", help="held out in place of a split")
    train.add_argument("--model_name", help="what the run calls the model, if --model is a copy")
    train.add_argument("--revision", help="the model's commit on the Hub (default: the latest)")
    evaluate = commands.add_parser("eval", help="measure the loss, with or without adapters")
    evaluate.add_argument("--per_example", action="store_true", help="one line for each example")
    generate = commands.add_parser("generate", help="answer with the base and every hypothesis")
    generate.add_argument("--prompt", default="", help="what to answer; a file may come with none")
    generate.add_argument("--system", help="the system prompt (default: the run's)")
    for kind, noun in (("image", "pictures"), ("audio", "sounds")):
        generate.add_argument(f"--{kind}", type=Path, nargs="+", default=[], help=f"{noun} to read")
    generate.add_argument("--hypothesis", nargs="+", help='only these: numbers from 0, or "base"')
    generate.add_argument("--max_new_tokens", type=int, default=128, help="(default: 128)")
    generate.add_argument("--num_return_sequences", type=int, default=1, help="of each hypothesis")
    generate.add_argument("--num_beams", type=int, default=1, help="above 1, beam search")
    generate.add_argument("--temperature", type=float, help="(default: 0, or 1 when sampling)")
    generate.add_argument(
        "--augment_audio", action="store_true", help="each answer hears its own masked copy"
    )
    for command in (train, evaluate):
        command.add_argument("--data", type=Path, nargs="+", required=True, help="JSONL files")
    for command in (train, evaluate, generate):
        command.add_argument("--model", required=True, help="a Hub id, a folder or a GGUF file")
        command.add_argument("--adapters", type=Path, help="a run folder or a PEFT adapter")
        command.add_argument("--recipe", type=Path, help="a recipe as JSON; flags override it")
        command.add_argument("--dtype", choices=["float32", "bfloat16"], default="float32")
        command.add_argument("--cpu", action="store_true", help="leave any GPU alone")
        command.add_argument(
            "--encoder_cache_gib",
            type=float,
            default=ENCODER_CACHE_GIB,
            help="memory for what the encoder makes of pictures and sounds (default: %(default)s)",
        )
        for key, setting in SETTINGS.items():
            command.add_argument(f"--{key}", help=setting["description"].replace("%", "%%"))
    return parser


def main(arguments: Sequence[str]) -> None:
    flags = _parser().parse_args(arguments)
    from . import commands  # PyTorch takes seconds to import, which --help need not wait for.

    run = {"train": commands.train, "eval": commands.evaluate, "generate": commands.generate}
    try:
        run[flags.command](flags)
    except (ChoraleError, OSError) as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
