"""`python -m benchmarks.papers [NAME...]` reruns the named experiments, or all of them."""

import argparse

from benchmarks.papers import bcc, eb, fa, ldcc, rbc
from benchmarks.report import publish

EXPERIMENTS = {
    "rbc-movielens": rbc.movielens,
    "rbc-foodmart": rbc.foodmart,
    "rbc-jester": rbc.jester,
    "rbc-newcomers": rbc.newcomers,
    "bcc-planted": bcc.planted,
    "bcc-noise": bcc.noise,
    "ldcc": ldcc.perplexities,
    "eb-simulated": eb.simulated,
    "eb-jester": eb.jester,
    "fa": fa.curve,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(EXPERIMENTS)}")
    wanted = parser.parse_args().names or EXPERIMENTS
    # A paper's name, such as `rbc`, stands for all of its experiments.
    chosen = {want: [name for name in EXPERIMENTS if name.startswith(want)] for want in wanted}
    if unknown := [want for want, names in chosen.items() if not names]:
        parser.error(f"no experiment {unknown[0]}; choose from {', '.join(EXPERIMENTS)}")
    for names in chosen.values():
        for name in names:
            publish("papers.md", name, EXPERIMENTS[name]())


if __name__ == "__main__":
    main()
