"""Text from a table or a record stays text in C."""

import re
import textwrap


def string(text: str) -> str:
    def escaped(byte: int) -> str:
        return chr(byte) if 32 <= byte < 127 and byte not in b'"\\' else f"\\{byte:03o}"

    body = "".join(map(escaped, text.encode(errors="backslashreplace")))
    return '"' + re.sub(r"(?<=\?)\?", r"\\?", body) + '"'  # ?? would start a trigraph


def comment(*paragraphs: str) -> str:
    lines = []
    for paragraph in paragraphs:
        plain = re.sub(r"[^ -~]|\\", " ", paragraph)
        plain = re.sub(r"(?<=\*)/|(?<=/)\*|(?<=\?)\?", r" \g<0>", plain)
        lines += textwrap.wrap(plain, 96, break_on_hyphens=False)
    return "/* " + "\n * ".join(lines) + " */"
