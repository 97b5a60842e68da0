"""`python -m benchmarks.ranking [CASE...] [--only peers|foldin]`."""

from benchmarks import report, stored
from benchmarks.ranking import one_rating, random_splits, untouched

SECTIONS = {"ranking": random_splits, "untouched": untouched, "one-rating": one_rating}
MODULES = {case: module for module in SECTIONS.values() for case in module.CASES}


def main() -> None:
    stored.measure_as_asked(
        "ranking",
        MODULES,
        peers=lambda case: MODULES[case].measure_peers(case),
        foldin=lambda case: MODULES[case].measure_foldin(case),
    )
    for section, module in SECTIONS.items():
        results = {case: stored.load_both("ranking", case) for case in module.CASES}
        report.publish("benchmarks.md", section, module.text(results))


if __name__ == "__main__":
    main()
