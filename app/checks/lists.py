"""Checks of the lists: short shelves, missing clicks, an item in them all, and a fallback."""

from collections import Counter
from collections.abc import Mapping, Sequence

from foldin.app.checks.wording import Check, quoted
from foldin.app.shelves.known import Shelf
from foldin.engine.training.report import ListReport
from foldin.store.shelves.history import ServedList

# A shelf is judged from so many lists on, and is too often short at this share of them.
FEWEST_LISTS, MOST_SHORT = 20, 0.25
# Even a poor shelf has had a click after so many lists.
LISTS_FOR_A_CLICK = 200
# An item is everywhere if it is in this share of at least so many personal lists. They must span
# so long that it is not the news of the day, and have room for many more items than one list has.
EVERYWHERE, FEWEST_PERSONAL, NEWS_SECONDS, VARIETY = 0.8, 100, 3 * 86_400, 5
_ASKED_BY = {"together": "rank"}


def check_lengths(shelves: Mapping[str, Shelf], served: Sequence[ServedList]) -> Check:
    faults = []
    for name, shelf in shelves.items():
        # Buy again is short for most people, and an experiment may empty a shelf on purpose.
        wanted = min(it.n * (it.repeats != "only") for it in shelf.variants.values())
        lengths = [len(it.items) for it in served if it.shelf == name]
        short = sum(length < wanted for length in lengths)
        if len(lengths) >= FEWEST_LISTS and short >= MOST_SHORT * len(lengths):
            faults.append(
                f"{quoted(name)} had under {wanted} items in {short:,} of its latest "
                f"{len(lengths):,} lists, and none in {lengths.count(0):,}."
            )
    return Check.of(
        "short_shelves",
        faults,
        advice="Look at the shelf's filter, and at the `warnings` that come with its lists.",
        otherwise="No shelf is often short or empty.",
    )


def check_clicks(served: Sequence[ServedList], clicked_shelves: set[str]) -> Check:
    counts = Counter(it.shelf for it in served if len(it.items) and it.shelf not in clicked_shelves)
    return Check.of(
        "clicks_arrive",
        [
            f"{quoted(name)} has had no click on its latest {count:,} lists."
            for name, count in counts.most_common()
            if count >= LISTS_FOR_A_CLICK
        ],
        advice="Send the list's `id` as the `list` of the event when one of its items is clicked.",
        otherwise="No shelf has served many lists without a click.",
    )


def items_in_most_lists(served: Sequence[ServedList]) -> dict[int, str]:
    """By key, the rest of a sentence about each."""
    personal = [it for it in served if it.is_personal and len(it.items)]
    if len(personal) < FEWEST_PERSONAL or personal[0].time - personal[-1].time < NEWS_SECONDS:
        return {}
    counts = Counter(key for it in personal for key in it.items.tolist())
    if len(counts) < VARIETY * counts.total() / len(personal):
        return {}
    shares = ((key, count / len(personal)) for key, count in counts.most_common())
    return {
        key: f"is in {it:.0%} of the latest personal lists"
        for key, it in shares
        if it >= EVERYWHERE
    }


def check_ranker(report: ListReport | None) -> Check:
    return Check.of(
        "ranker",
        [
            f"Lists with {_ASKED_BY.get(question, 'repeats')}={question} follow the simple rule "
            f"{scores.served}, which scored "
            f"{scores.ndcg_at_10[scores.served]:.3f} against the ranker's "
            f"{scores.ndcg_at_10['ranker']:.3f}."
            for question, scores in (report.by_question if report else {}).items()
            if scores.served != "ranker"
        ],
        advice="That is usual while there is little history. If it lasts, check that events have "
        "their real times, and that a user keeps one id.",
        otherwise="No simple rule serves in place of the learned ranker.",
    )
