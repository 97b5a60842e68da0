"""Lists judged forward in time: a real service, beside simple rules, ALS, EASE and item-kNN."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import logs, report, stored
from benchmarks.deployment import FOLDIN, Client, fresh_home, listening, run_foldin
from benchmarks.peers import lists, replayed
from foldin.engine.evaluation.baselines import RULES, rule_places
from foldin.engine.evaluation.metrics import ndcg, place_in
from foldin.engine.evaluation.replay import Replay

# By name: the log, and how it is replayed.
CASES = {
    "deskdrop": ("deskdrop", {}),
    "online-retail": ("online-retail", {}),
    "online-retail-new": ("online-retail", {"repeats": False}),
    "tmall": ("tmall", {}),
    "amazon-music": ("amazon-music", {}),
    "amazon-beauty": ("amazon-beauty", {}),
    "amazon-beauty-last": ("amazon-beauty", {"final": True}),
    "ml-1m-order-last": ("ml-1m-order", {"final": True}),
}
HEADINGS = {rule: rule.replace("_", " ").capitalize() for rule in RULES}
PEERS = (*HEADINGS.values(), *replayed.MODELS)
# The case on which training is timed beside ALS.
TIMED, MOST_TIME_RATIO = "ml-1m-order-last", 4
# The most rows that the API takes in one request.
BATCH = 10_000


def measure_peers(case: str) -> stored.Figures:
    name, options = CASES[case]
    replay = logs.replay_of(name, **options)
    rules = {HEADINGS[rule]: ndcg(places) for rule, places in rule_places(replay).items()}
    return {"Questions": len(replay.asked)} | rules | replayed.scores(replay)


def measure_foldin(case: str) -> stored.Figures:
    name, options = CASES[case]
    replay = logs.replay_of(name, **options)
    rows = logs.frame_of(replay.log)
    with fresh_home(auto_retrain="false") as environment:
        if catalogue := logs.items_file(name):
            run_foldin(environment, "import-items", catalogue)
        file = Path(environment["FOLDIN_HOME"]) / "trained.csv"
        rows.iloc[: replay.trained].to_csv(file, index=False)
        run_foldin(environment, "import" if "rating" in rows else "import-events", file)
        began = time.perf_counter()
        run_foldin(environment, "train")
        figures = {"Training, s": time.perf_counter() - began}
        serve = listening(*FOLDIN, "serve", "--no-worker", environment=environment)
        with serve as server, server.client() as client:
            figures["Foldin"] = ask(client, replay)
    return figures | ({"ALS, s": als_seconds(replay)} if case == TIMED else {})


def ask(client: Client, replay: Replay) -> float:
    """NDCG@10. Before each question, the rows that have become known are posted."""
    options = {"n": 10, "fresh": True, "repeats": "mix" if replay.repeats else "exclude"}
    rows = logs.frame_of(replay.log)
    questions = rows.iloc[replay.asked]
    posted, places = replay.trained, []
    for user, item, known in zip(questions["user"], questions["item"], replay.known, strict=True):
        post(client, rows.iloc[posted:known])
        posted = known
        reply = client.call("POST", "/recommend", {"user": user, **options})
        places.append(place_in([entry["item"] for entry in reply["items"]], item))
    return ndcg(np.array(places))


def post(client: Client, rows: pd.DataFrame) -> None:
    path = "/ratings" if "rating" in rows else "/events"
    for start in range(0, len(rows), BATCH):
        client.call("POST", path, rows.iloc[start : start + BATCH].to_dict("records"))


def als_seconds(replay: Replay) -> float:
    """The fit alone, on every core, from a matrix that is already in memory."""
    training = replayed.Matrices(replay).training()
    lists.als(training[:100], 8, 1, 1)  # so that the time leaves out loading the library
    began = time.perf_counter()
    lists.als(training, 128, 4, 6)
    return time.perf_counter() - began


def training_time(figures: stored.Figures) -> str:
    if "ALS, s" not in figures:
        return ""
    ours, theirs = figures["Training, s"], figures["ALS, s"]
    met = ours <= MOST_TIME_RATIO * theirs
    report.print_target(f"training within {MOST_TIME_RATIO}× the time of ALS", met)
    return (
        f"For the films, the whole `foldin train` process takes {ours / theirs:.1f}× "
        f"the {theirs:.1f} s in which implicit fits ALS with 128 factors and 15 iterations. "
        f"Measured on {report.machine()}."
    )


def main() -> None:
    stored.measure_as_asked("replay", CASES, peers=measure_peers, foldin=measure_foldin)
    results = {case: stored.load_both("replay", case) for case in CASES}
    styles = dict.fromkeys(("Foldin", *PEERS), ".4f") | {"Questions": ","}
    rows = [
        [case, *(report.cell(figures, column, style) for column, style in styles.items())]
        for case, figures in results.items()
    ]
    notes = report.trailing(results, PEERS), training_time(results[TIMED])
    parts = report.table(["NDCG@10", *styles], rows), *filter(None, notes)
    report.publish("benchmarks.md", "replay", "\n\n".join(parts))


if __name__ == "__main__":
    main()
