"""Reads the examples out of the manual's pages, and compares their output with what is printed.

A fenced block is an example. In a `console` block, a line that starts with `$ ` is a command and
the lines after it are its output. A `pycon` block is a session with the Python package. Two kinds
show no output, and need only succeed: `sh`, and `python` that imports only NumPy and h5py.
"""

import re
import shutil

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "docs/examples"

# All that may differ between machines. The manual shows these words in its place.
PLACEHOLDERS = {
    "<version>": r"\d+\.\d+\.\d+",
    "<seconds>": r"\d[\d.,]*",
    "<rate>": r"\d[\d.,]*",
    "<back end>": r"\S.*",
}
# A number may be off by one in the last digit shown, as rounding differs between processors. A
# whole number must be right, but for this much: a solver leaves traces where the answer is zero.
TRACE = 1e-6
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def blocks(page, *languages):
    """The language and the text of each of a page's examples in those languages."""
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def pages_with(*languages):
    return [page for page in PAGES if blocks(page, *languages)]


def commands(block):
    """Each command of a console block, with its output. A backslash continues a command."""
    assert block.startswith("$ "), block
    return re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)


def copy_tables():
    for table in EXAMPLES.glob("*.csv"):
        shutil.copy(table, ".")


def tolerance(shown):
    digits, _, exponent = shown.partition("e")
    if "." not in digits:
        return TRACE
    return max(TRACE, 1.000001 * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])))


def line_agrees(shown, printed):
    pattern, numbers = "", []
    pieces = re.split(f"({'|'.join(PLACEHOLDERS)}|{NUMBER})", " ".join(shown.split()))
    for piece in pieces:
        if re.fullmatch(NUMBER, piece):
            pattern += f"({NUMBER})"
            numbers.append(piece)
        else:
            pattern += PLACEHOLDERS.get(piece) or re.escape(piece)
    found = re.fullmatch(pattern, " ".join(printed.split()))
    return bool(found) and all(
        abs(float(ours) - float(theirs)) <= tolerance(ours)
        for ours, theirs in zip(numbers, found.groups(), strict=True)
    )


def agrees(shown, printed):
    """Whether the words are the same and the numbers close. NaN is a word, and matches no number.
    Spacing does not count, since columns shift with the width of their numbers."""
    ours, theirs = (
        [line for line in text.splitlines() if line.strip()] for text in (shown, printed)
    )
    return len(ours) == len(theirs) and all(map(line_agrees, ours, theirs))
