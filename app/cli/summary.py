"""Words an import's report for a terminal."""

from foldin.store.transfer.files.report import (
    AnyReport,
    EventsReport,
    InteractionsReport,
    ItemsReport,
    RatingsReport,
    Report,
)


def summarise(report: AnyReport) -> str:
    verb = "Would import" if report.dry_run else "Imported"
    lines = [f"{verb} {_contents(report)}, from {_count(report.rows, 'row')}."]
    lines += [f"  {label + ':':<12}{text}" for label, text in _facts(report).items() if text]
    if report.dry_run:
        lines += ["First rows:", *(f"  {row.model_dump_json()}" for row in report.preview)]
        lines.append("This was a dry run: nothing was stored.")
    return "\n".join(map(_printable, [*lines, *cautions(report)]))


def cautions(report: Report) -> list[str]:
    """The rows that were left out, and the warnings."""
    lines = [f"Skipped line {row.line}: {row.cause}" for row in report.bad_rows]
    if unlisted := report.skipped - len(report.bad_rows):
        lines.append(f"Skipped {unlisted:,} more.")
    return lines + [f"Warning: {warning}" for warning in report.warnings]


def _contents(report: AnyReport) -> str:
    items = _count(report.items, "item")
    if isinstance(report, ItemsReport):
        return f"{items} in {_count(report.categories, 'category')}"
    if isinstance(report, EventsReport):
        return f"{_count(report.events, 'event')} by {_count(report.users, 'user')} on {items}"
    return f"{_count(report.ratings, 'rating')} by {_count(report.users, 'user')} of {items}"


def _facts(report: AnyReport) -> dict[str, str]:
    facts = {
        "Format": report.format,
        "Columns": ", ".join(f"{role} = {name}" for role, name in report.columns.items()),
        "Not used": ", ".join(report.ignored_columns[:25]),
    }
    if isinstance(report, ItemsReport):
        facts["Attributes"] = ", ".join(
            f"{name} ({own})" for name, own in report.attributes.items()
        )
        facts["Hidden"] = _remark(report.hidden, "item", "that the file marks so")
        facts["Lacking"] = _remark(report.lacking or 0, "item", "not in the file, and now hidden")
    if isinstance(report, InteractionsReport):
        facts["Range"] = " to ".join(f"{end:g}" for end in report.range or ())
        facts["Times"] = " to ".join(report.time_range or ())
    if isinstance(report, RatingsReport):
        facts["Empty"] = _remark(report.empty, "row", "with an empty rating, left out")
    merged = "merged"
    if isinstance(report, EventsReport):
        facts["Types"] = ", ".join(f"{name} ({count:,})" for name, count in report.types.items())
        facts["No time"] = _remark(report.untimed, "event", "dated at the import")
        merged += ", since one user, item, type and time is one event"
    facts["Duplicates"] = _remark(report.duplicates, "repeated row", merged)
    facts["Skipped"] = _remark(report.skipped, "bad row", "listed below")
    if report.changed is not None:
        facts["Changed"] = f"{report.changed:,} new or different"
    return facts


def _remark(number: int, noun: str, remark: str) -> str:
    return f"{_count(number, noun)} {remark}" if number else ""


def _count(number: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def _printable(line: str) -> str:
    """A column's name must not be able to move the cursor or forge a line."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in line)
