"""Turn what the TOML parser and pydantic report into messages that name the key and the cure."""

import re
import tomllib
import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from hpcmort.schema import KeyProblem, suggestion

MOST_PROBLEMS = 8

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_WANTED = {
    "float_type": "a number, without quotes or a per cent sign",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
    "finite_number": "a finite number",
}
_SYNTAX_HINTS = (
    ("[\u201c\u201d\u2018\u2019]", 'Use straight quotes (").'),
    ("[\u2212\u2013]", "Use a plain hyphen as the minus sign."),
    ("[\u00a0\u200b\u3000]", "The line has a non-breaking or invisible space: retype it."),
    ("^```", "Remove the lines of backticks."),
    (r"\d\s*%", "Write rates as fractions: 0.05 for 5%."),
    (r"=\s*-?\d+,\d", "Use a decimal point, not a comma."),
    (r"[=\[,]\s*-?\.\d", "Write a zero before the decimal point."),
    (r"\\", "In a path, use forward slashes."),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
)


def explain_syntax(error: tomllib.TOMLDecodeError, text: str, where: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    if "twice" in str(error) or "overwrite" in str(error):
        hint = "Give each key and each [table] once."
    else:
        hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line.split("#")[0])), "")
    return f"{where} is not valid TOML: {error}. {hint}".strip() + (f"\n  {line[:200]}" if line else "")


def table_class(annotation: Any) -> type[BaseModel] | None:
    """The schema of the table, or tables, that a field holds."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_class, typing.get_args(annotation))), None)


def walk(schema: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every dotted key of a schema, with its field; each table comes before its keys."""
    for name, field in schema.model_fields.items():
        yield prefix + name, field
        if table := table_class(field.annotation):
            yield from walk(table, f"{prefix}{name}.")


def _unknown(key: str, value: Any, schema: type[BaseModel]) -> str:
    while isinstance(value, dict) and len(value) == 1:
        ((inner, value),) = value.items()
        key = f"{key}.{inner}"
    known = [name for name, _ in walk(schema)] + ["extends"]
    table, _, leaf = re.sub(r"\.\d+", "", key).rpartition(".")
    misplaced = [name for name in known if name.rpartition(".")[2] == leaf]
    siblings = [name.rpartition(".")[2] for name in known if name.rpartition(".")[0] == table]
    if misplaced:
        hint = suggestion(key, misplaced) if len(misplaced) > 1 else f"Did you mean {misplaced[0]}?"
        hint += "" if "." in misplaced[0] else " It must stand above the first [table]."
    elif siblings:
        hint = suggestion(leaf, siblings).replace("mean ", f"mean {table}." if table else "mean ")
    else:
        hint = suggestion(key, known)
        if not hint.startswith("Did"):
            parts = re.sub(r"\.\d+", "", key).split(".")
            parent = next((p for n in range(len(parts) - 1, 0, -1) if (p := ".".join(parts[:n])) in known), "")
            choices = [name for name in known if name.rpartition(".")[0] == parent]
            hint = suggestion(".".join(parts[: parent.count(".") + 2 if parent else 1]), choices)
    return f"{key[:200]}: unknown key. {hint}"


def limit_text(limit: float) -> str:
    return f"{int(limit):,}" if 1000 <= limit < 1e12 else f"{limit:g}"


def _may_be_per_cent(value: float, limit: float) -> bool:
    """A share or a discount factor that is a little over its limit of about 1 is just too large."""
    return isinstance(limit, float) and value / 100 < limit <= 2 and (limit <= 0.5 or value >= 2 * limit)


def _sentence(key: str, problem: Any, schema: type[BaseModel]) -> str:
    kind, value, context = problem["type"], problem["input"], problem.get("ctx", {})
    shown = repr(value) if len(repr(value)) < 60 else "the value"
    if kind == "extra_forbidden":
        return _unknown(key, value, schema)
    if kind == "missing":
        shipped = "deck with `extends`" if "model" in schema.model_fields else "study: `hpcmort decks studies/gkm`"
        return f"{key}: is missing. Give it, or start from a shipped {shipped}."
    if isinstance(context.get("error"), KeyProblem):
        return f"{'.'.join(filter(None, (key, context['error'].key)))}: {context['error']}"
    for bound, words in _BOUNDS.items():
        if bound in context:
            per_cent = bound in ("le", "lt") and _may_be_per_cent(value, context[bound])
            hint = f" Rates and shares are fractions: {value:g}% is {value / 100:g}." if per_cent else ""
            return f"{key}: {shown} is out of range. It must be {words} {limit_text(context[bound])}.{hint}"
    if kind == "too_long":
        return f"{key}: has too many entries. Give at most {context['max_length']:,}."
    if kind in _WANTED:
        return f"{key}: {shown} will not do. Give {_WANTED[kind]}."
    return f"{key}: {shown} will not do. {problem['msg'].replace('Input should be', 'Give')}."


def explain(error: ValidationError, schema: type[BaseModel]) -> str:
    """One line for each faulty key. Unknown keys come first, since a misspelt key is also a missing one."""
    problems = sorted(error.errors(include_url=False), key=lambda problem: problem["type"] != "extra_forbidden")
    if problems[0]["type"] == "extra_forbidden":
        problems = [problem for problem in problems if problem["type"] != "missing"]
    by_key = {".".join(str(part) for part in p["loc"] if not str(part).startswith("<")): p for p in problems}
    lines = [_sentence(key, by_key[key], schema) for key in list(by_key)[:MOST_PROBLEMS]]
    more = [f"... and {len(by_key) - MOST_PROBLEMS} more."] if len(by_key) > MOST_PROBLEMS else []
    return "\n".join([*lines, *more])
