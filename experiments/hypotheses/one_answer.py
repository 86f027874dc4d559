"""What three hypotheses cost on data with one right answer, if the best of them is used alone."""

import sys
from dataclasses import replace

from command import parser_for, print_head, print_row
from trial import Trial, measured

WIKISQL = Trial("starter", "wikisql", 900, 1, {})
MOST_COST = 0.02


def main() -> None:
    flags = parser_for(__doc__).parse_args()
    one = measured(replace(WIKISQL, recipe={"num_hyps": 1}), flags.data, flags.out)["eval_loss"]
    three = measured(WIKISQL, flags.data, flags.out)
    alone, mixture = min(three["eval_hyp_loss"]), three["eval_mixture_loss"]
    cost = alone / one - 1
    print_head("K = 1", "Best alone", "Over K = 1", "Mixture", "Mixture's gain")
    print_row(
        [
            f"{one:.3f}",
            f"{alone:.3f}",
            f"{cost:.1%}",
            f"{mixture:.3f}",
            f"{1 - mixture / alone:.1%}",
        ]
    )
    if cost > MOST_COST:
        sys.exit(f"The recommended hypothesis is more than {MOST_COST:.0%} worse than K = 1.")


if __name__ == "__main__":
    main()
