"""What goes with a cart, what a guest views next, and what a user wants when there are no times."""

from benchmarks import report, stored
from benchmarks.questions import sessions, together, undated

CASES = {
    "online-retail": together.measure,
    "diginetica": lambda: sessions.measure("diginetica"),
    "yoochoose": lambda: sessions.measure("yoochoose"),
    "gowalla": undated.measure,
}
# By case and measure: the least that Foldin should score.
TARGETS = {
    "online-retail": {"NDCG@10, a cart of 1": 0.215, "NDCG@10, a cart of 3": 0.3},
    "diginetica": {"Hit rate at 20": 0.545, "MRR at 20": 0.195},
    "yoochoose": {"Hit rate at 20": 0.71, "MRR at 20": 0.31},
    "gowalla": {"Recall at 20": 0.185},
}


def main() -> None:
    stored.measure_as_asked("questions", CASES, foldin=lambda case: CASES[case]())
    rows = []
    for case in CASES:
        figures = stored.load("questions", case, "foldin")
        for measure in dict.fromkeys(key.partition("|")[0] for key in figures):
            keys = (f"{measure}|{method}" for method in ("Foldin", "Popular", "Rule"))
            rows.append([case, measure, *(report.cell(figures, key, ".4f") for key in keys)])
            if least := TARGETS[case].get(measure):
                met = figures[f"{measure}|Foldin"] >= least
                report.print_target(f"{case}, {measure}: {least}", met)
    header = ["Data", "Measure", "Foldin", "Popular", "The simple rule"]
    report.publish("benchmarks.md", "questions", report.table(header, rows))


if __name__ == "__main__":
    main()
