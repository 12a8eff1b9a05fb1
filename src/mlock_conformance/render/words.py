"""How outcomes, observations and hosts are put into words."""

import re
import textwrap

from mlock_conformance.promise import Observed, Promise
from mlock_conformance.record import Host, Result

WIDTH = 79

# Control characters, direction overrides and lone surrogates: all can forge or break output.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def wrapped(text: str, first: str = "", rest: str | None = None, width: int = WIDTH) -> str:
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=first,
        subsequent_indent=" " * len(first) if rest is None else rest,
        break_on_hyphens=False,
    )


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def observed_fields(observed: Observed) -> list[str]:
    return [
        printable(f"{field}={'(unseen)' if value is None else value}")
        for field, value in observed.items()
    ]


def promised_fields(promise: Promise | None) -> list[str]:
    """One entry a field, with `or` between whole outcomes."""
    if not promise:
        return ["unspecified"]
    words: list[str] = []
    for outcome in promise.outcomes:
        words += ["or"] if words else []
        words += [printable(f"{field}={'|'.join(values)}") for field, values in outcome.items()]
    return words


def expected_fields(result: Result) -> list[str]:
    if result.promise and "setup" in result.observed:
        return ["the set-up works"]
    return promised_fields(result.promise)


def describe_host(host: Host) -> str:
    limit = host.limits.get("hard")
    return (
        f"{host.os} {host.release}, {host.machine}, {host.bits}-bit, "
        f"{host.page_size >> 10}K pages, libc {host.libc}, "
        f"{'privileged' if host.privileged else 'unprivileged'}, "
        f"limit {'none' if limit is None else f'{limit >> 10} KiB'}"
    )
