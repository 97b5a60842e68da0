"""Runs the named benchmarks, or all, one after the other. Most rewrite a table in docs/."""

import subprocess
import sys

NAMES = (
    *("replay", "questions", "live", "experiments", "accuracy", "time_and_fields", "newcomers"),
    *("ranking", "cost", "calls", "importing", "syncing", "serving", "large_site"),
    *("list_rules", "round_trips", "page_views", "netflix_size", "cluster", "soak"),
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    raise SystemExit(
        f"No benchmark is called {', '.join(unknown)}. Choose from {', '.join(NAMES)}."
    )
for name in sys.argv[1:] or NAMES:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
