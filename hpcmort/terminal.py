"""Text for a terminal of 80 columns, or for a log."""

import re
import sys
import textwrap

WIDTH = 80


def wrapped(text: str, width: int = WIDTH, indent: str = "", split_words: bool = False) -> list[str]:
    """Its lines, with `indent` before all but the first. A path stays whole, so that it can be copied."""
    harmless = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    options = {"break_long_words": split_words, "break_on_hyphens": False}
    return textwrap.wrap(harmless, width, subsequent_indent=indent, **options) or [""]  # type: ignore[arg-type]


def say(*paragraphs: str, indent: str = "") -> None:
    print("\n".join(line for text in paragraphs for line in wrapped(text, indent=indent)), flush=True)


def as_warning(text: str) -> str:
    return "".join(f"{line}\n" for line in wrapped(f"Warning: {text}", indent="  "))


def warn(*warnings: str) -> None:
    print(*map(as_warning, warnings), sep="", end="", file=sys.stderr, flush=True)


def show_error(text: str) -> None:
    """In a log each line stays whole, so that a search finds it."""
    lines = text.splitlines()
    if sys.stderr.isatty():
        lines = [part for line in lines for part in wrapped(line, indent="  ")]
    print("\n".join(lines), file=sys.stderr, flush=True)
