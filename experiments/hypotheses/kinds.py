"""Whether three hypotheses find the sample's kinds of answer in shares of 70, 20 and 10%."""

import sys
from pathlib import Path

from command import parser_for, print_head, print_row
from trial import Trial, measured

SETS = ["mostly stories", "mostly questions", "mostly records"]
EXAMPLES = 540
LEAST_PURITY = 0.9


def main() -> None:
    flags = parser_for(__doc__, needs_data=False).parse_args()
    print_head("Data", "Seed", "Held out, by kind", "Purity", "Mixture's gain")
    purities = []
    for seed, name in enumerate(SETS, 1):
        result = measured(Trial("starter", name, EXAMPLES, seed, {}), Path(), flags.out)
        counts = ", ".join(str(sum(row)) for row in result["wins_by_kind"])
        gain = 1 - result["eval_mixture_loss"] / min(result["eval_hyp_loss"])
        print_row([name.capitalize(), seed, counts, f"{result['purity']:.0%}", f"{gain:.1%}"])
        purities.append(result["purity"])
    if min(purities) < LEAST_PURITY:
        sys.exit(f"Purity is under {LEAST_PURITY:.0%}.")


if __name__ == "__main__":
    main()
