"""A run record: what one host did, and how that was judged. docs/formats.md describes the file."""

import json
import sys
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from mlock_conformance.errors import InputError, unknown
from mlock_conformance.files import read_json, write_atomically
from mlock_conformance.promise import Observed, Promise, read_outcomes
from mlock_conformance.schema import Node

FORMAT = 1


class Verdict(StrEnum):
    CONFORMS = "conforms"
    DIVERGES = "diverges"
    KNOWN = "known"
    FIXED = "fixed"
    UNSPECIFIED = "unspecified"
    BLOCKED = "blocked"
    BROKEN = "broken"


VERDICTS = {verdict.value: verdict for verdict in Verdict}


@dataclass(frozen=True)
class Host:
    os: str
    release: str
    machine: str
    bits: int
    page_size: int
    libc: str
    privileged: bool
    limits: dict[str, int | None]  # RLIMIT_MEMLOCK in bytes; None is unlimited
    observers: dict[str, str]
    label: str = ""

    @property
    def name(self) -> str:
        return self.label or f"{self.os} {self.release}"


def clause_of(case_id: str) -> str:
    return case_id.partition("[")[0]


def variants_of(case_id: str) -> list[str]:
    inside = case_id.partition("[")[2].removesuffix("]")
    return inside.split("-") if inside else []


@dataclass(frozen=True, slots=True)
class Result:
    """One case. Until it is judged, a case that ran to its end is `unspecified`."""

    id: str
    verdict: Verdict
    observed: Observed
    trace: tuple[str, ...] = ()
    question: str = ""
    reason: str = ""  # why it is blocked or broken, or why a field could not be seen
    promise: Promise | None = None
    explanation: str = ""  # from the baseline

    @property
    def clause(self) -> str:
        return clause_of(self.id)

    @property
    def topic(self) -> str:
        return self.id.partition(".")[0]

    @property
    def unjudged(self) -> list[str]:
        """The fields that the manual speaks of and this host could not see."""
        if not self.promise or not self.observed or "setup" in self.observed:
            return []
        return [field for field in self.promise.fields if self.observed.get(field) is None]


@dataclass(frozen=True)
class Record:
    host: Host
    manual: str
    cases: list[Result]
    complete: bool = True


def write_record(path: Path, record: Record) -> None:
    """One case a line, so that two records diff well. Long texts stand once."""
    cases = sorted(record.cases, key=lambda case: case.id)
    promises: dict[str, int] = {}
    explanations: dict[str, int] = {}
    lines = []
    for case in cases:
        entry: dict[str, Any] = {"id": case.id, "clause": case.clause, "verdict": case.verdict}
        entry["observed"] = case.observed
        if case.reason:
            entry["reason"] = case.reason
        if case.promise:
            text = json.dumps(case.promise.to_json())
            entry["promise"] = promises.setdefault(text, len(promises))
        if case.explanation:
            entry["explanation"] = explanations.setdefault(case.explanation, len(explanations))
        lines.append(json.dumps(entry | {"trace": case.trace}))
    parts = {
        "format": str(FORMAT),
        "host": json.dumps(asdict(record.host)),
        "manual": json.dumps(record.manual),
        "complete": json.dumps(record.complete),
        "questions": json.dumps({case.clause: case.question for case in cases}, indent=0),
        "promises": "[\n" + ",\n".join(promises) + "\n]",
        "explanations": json.dumps(list(explanations), indent=0),
        "cases": "[\n" + ",\n".join(lines) + "\n]",
    }
    body = ",\n".join(f'"{key}": {text}' for key, text in parts.items())
    write_atomically(path, f"{{\n{body}\n}}\n")


def read_record(path: Path) -> Record:
    document = read_json(path)
    if not isinstance(document, dict) or not {"format", "host"} <= document.keys():
        raise InputError(f"{path}: not a run record: it has no `format` and `host`")
    root = Node(path, document)
    root.check_format(FORMAT)
    root.get("cases", list)
    asked = root.table("questions")
    questions = {clause: sys.intern(asked.get(clause, str)) for clause in asked.data}
    promises = [
        Promise(node.get("source", str), node.get("says", str), read_outcomes(node))
        for node in root.list_of_tables("promises")
    ]
    explanations = root.texts("explanations")
    cases: dict[str, Result] = {}
    for node in root.list_of_tables("cases"):
        case = _read_case(node, questions, promises, explanations)
        if cases.setdefault(case.id, case) is not case:
            node.refuse(f"case {case.id!r} is there twice")
    host, manual = read_host(root.table("host")), root.get("manual", str)
    return Record(host, manual, list(cases.values()), root.get("complete", bool, True))


def read_host(node: Node) -> Host:
    limits, observers = node.table("limits"), node.table("observers")
    return Host(
        os=node.get("os", str),
        release=node.get("release", str),
        machine=node.get("machine", str),
        bits=node.get("bits", int),
        page_size=node.get("page_size", int),
        libc=node.get("libc", str),
        privileged=node.get("privileged", bool),
        limits={
            key: None if value is None else limits.get(key, int)
            for key, value in limits.data.items()
        },
        observers={key: observers.get(key, str) for key in observers.data},
        label=node.get("label", str, ""),
    )


def _read_case(
    node: Node, questions: dict[str, str], promises: list[Promise], explanations: list[str]
) -> Result:
    def pointed_at(key: str, choices: list[Any]) -> Any:
        if key in node.data and not 0 <= node.get(key, int) < len(choices):
            node.refuse(f"points past the end of `{key}s`", key)
        return choices[node.data[key]] if key in node.data else None

    # Interned, since a report on many records sees the same texts over and over.
    intern = sys.intern
    case_id, verdict = intern(node.get("id", str)), node.get("verdict", str)
    if verdict not in VERDICTS:
        node.refuse(unknown("verdict", verdict, VERDICTS))
    try:
        observed = {
            intern(field): None if value is None else intern(value)
            for field, value in node.get("observed", dict).items()
        }
        trace = tuple(map(intern, node.get("trace", list, [])))
    except TypeError:
        node.refuse("`observed` and `trace` must hold only text")
    return Result(
        id=case_id,
        verdict=VERDICTS[verdict],
        observed=observed,
        trace=trace,
        question=questions.get(clause_of(case_id), ""),
        reason=intern(node.get("reason", str, "")),
        promise=pointed_at("promise", promises),
        explanation=pointed_at("explanation", explanations) or "",
    )
