"""One record as plain text that fits 80 columns."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from tabulate import tabulate

from mlock_conformance.judge import inconclusive
from mlock_conformance.record import Record, Result, Verdict, variants_of
from mlock_conformance.render.words import (
    count,
    describe_host,
    expected_fields,
    observed_fields,
    wrapped,
)

COLUMN_WIDTHS = (41, 17, 17)


def summary(record: Record) -> str:
    def having(*verdicts: Verdict) -> list[Result]:
        return [case for case in cases if case.verdict in verdicts]

    cases = sorted(record.cases, key=lambda case: case.id)
    unjudged = [case for case in cases if case.unjudged and case.verdict != Verdict.BLOCKED]
    sections = {
        "Known divergences": _table(having(Verdict.KNOWN)),
        "Why they are known": _tally(
            having(Verdict.KNOWN), lambda c: c.explanation or "(not said)"
        ),
        "Divergences": _table(having(Verdict.DIVERGES)),
        "Broken": _tally(having(Verdict.BROKEN), lambda case: f"{case.clause}: {case.reason}"),
        "Fixed: in the baseline, but conforming": _tally(having(Verdict.FIXED), _clause),
        "Blocked": _tally(having(Verdict.BLOCKED), lambda case: case.reason),
        "Fields left unjudged": _tally(unjudged, _unjudged),
        "Unspecified by this manual": _topics(having(Verdict.UNSPECIFIED)),
    }
    label = f"{record.host.label}: " if record.host.label else ""
    parts = [wrapped(f"{label}{describe_host(record.host)}; judged by the {record.manual} manual")]
    parts += [f"{title}\n\n{body}" for title, body in sections.items() if body]
    parts.append(wrapped(totals(record)))
    if why := inconclusive(record):
        parts.append(wrapped(f"INCONCLUSIVE: {why}."))
    return "\n\n".join(parts)


def totals(record: Record) -> str:
    tally = Counter(case.verdict for case in record.cases)
    counts = ", ".join(f"{tally[verdict]} {verdict}" for verdict in Verdict if tally[verdict])
    return f"{count(len(record.cases), 'case')}: {counts or 'none ran'}"


def _clause(case: Result) -> str:
    return case.clause


def _unjudged(case: Result) -> str:
    return f"{', '.join(case.unjudged)}: {case.reason}"


def _tally(cases: Iterable[Result], describe: Callable[[Result], str]) -> str:
    tally = Counter(map(describe, cases))
    return "\n".join(wrapped(text or "-", f"{number:5}  ") for text, number in tally.items())


def _topics(cases: list[Result]) -> str:
    tally = Counter(case.topic for case in cases)
    return wrapped(", ".join(f"{topic} {number}" for topic, number in tally.items()), "  ")


def grouped(cases: Iterable[Result]) -> list[list[Result]]:
    """Cases of one clause that expected and saw the same."""
    groups: dict[object, list[Result]] = defaultdict(list)
    for case in cases:
        source = case.promise.source if case.promise else ""
        key = (case.clause, source, *expected_fields(case), *case.observed.items())
        groups[key].append(case)
    return list(groups.values())


def which_cases(group: list[Result]) -> str:
    """How many, and the variants that they have in common."""
    variants = [variants_of(case.id) for case in group]
    shared = [name for name in variants[0] if all(name in others for others in variants)]
    return count(len(group), "case") + (f" ({', '.join(shared)})" if shared else "")


def _table(cases: list[Result]) -> str:
    rows, previous = [], ("", "")
    for group in grouped(cases):
        case = group[0]
        source = case.promise.source if case.promise else ""
        about = [_fit(case.clause, 0)] if case.clause != previous[0] else []
        if (case.clause, source) != previous:
            about.append(wrapped(source, "  ", width=COLUMN_WIDTHS[0]))
        about.append(wrapped(which_cases(group), "  ", width=COLUMN_WIDTHS[0]))
        expected = [_fit(field, 1) for field in expected_fields(case)]
        observed = [_fit(field, 2) for field in observed_fields(case.observed)]
        # Row by row, since tabulate strips the indent from a cell's first line.
        columns = ["\n".join(column).split("\n") for column in (about, expected, observed)]
        for line in range(max(map(len, columns))):
            rows.append([column[line] if line < len(column) else "" for column in columns])
        rows.append([""] * 3)
        previous = (case.clause, source)
    if not rows:
        return ""
    headers = ["clause", "expected", "observed"]
    text = tabulate(rows[:-1], headers, disable_numparse=True, preserve_whitespace=True)
    return "\n".join(line.rstrip() for line in text.split("\n"))


def _fit(text: str, column: int) -> str:
    """Wrap a cell, by choice after `=` or `|`."""
    if len(text) > COLUMN_WIDTHS[column]:
        text = text.replace("=", "= ").replace("|", "| ")
    return wrapped(text, "", " ", COLUMN_WIDTHS[column]).replace("= ", "=").replace("| ", "|")
