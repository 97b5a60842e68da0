"""Lays out an evaluation's results for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

# Each score's heading and format.
COLUMNS = {
    "rmse": ("RMSE", "#.4g"),
    "mae": ("MAE", "#.4g"),
    "coverage": ("In interval", ".1%"),
    "perplexity": ("Perplexity", ".3f"),
    "live_rmse": ("Live RMSE", "#.4g"),
    "live_coverage": ("Live in interval", ".1%"),
    "ndcg_at_10": ("NDCG@10", ".3f"),
    "standard_error": ("±", ".3f"),
    "recall_at_10": ("Recall@10", ".3f"),
    "catalogue_coverage": ("Catalogue", ".1%"),
    "fit_seconds": ("Fit (s)", ".2f"),
}


def tabulate(results: Sequence[Mapping[str, Any]]) -> str:
    keys = [key for key in COLUMNS if any(key in result for result in results)]
    rows = [[result["model"], *(_cell(result, key) for key in keys)] for result in results]
    tables = [_aligned([["Model", *(COLUMNS[key][0] for key in keys)], *rows])]
    for side, steps in results[0].get("newcomers", {}).items():
        header = [f"RMSE of new {side}s, given", *(str(step["given"]) for step in steps)]
        rows = [
            [result["model"], *(_cell(step, "rmse") for step in result["newcomers"][side])]
            for result in results
        ]
        tables.append(_aligned([header, *rows]))
    return "\n\n".join(tables)


def tabulate_replay(results: Sequence[Mapping[str, Any]]) -> str:
    first = results[0]
    asked = f"Questions: {first['questions']:,}"
    if first["goal"]:
        asked += f", about {', '.join(first['goal'])}"
    repeats = "may hold" if first["repeats"] == "mix" else "leave out"
    table = tabulate([*results, *_rules(first)])
    text = f"{table}\n\n{asked}. Lists {repeats} what the user has had."
    if together := first["together"]:
        table = tabulate([{"model": "together", **together}, *_rules(together)])
        text += f"\n\n{table}\n\nOrders: {together['orders']:,}, each given one of its lines."
    return text


def _rules(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    by_name = result["rules"].items()
    return [{"model": name.replace("_", " "), **(scores or {})} for name, scores in by_name]


def _cell(scores: Mapping[str, Any], key: str) -> str:
    return format(scores[key], COLUMNS[key][1]) if key in scores else "-"


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in rows
    )
