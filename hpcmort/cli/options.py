"""Options that several verbs share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)
RANKS = click.IntRange(1, 1_000_000)

resolution = click.option(
    "--resolution",
    type=click.Choice(["quick", "standard", "paper"]),
    help="Grid sizes and years.  [default: standard]",
)
settings = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change one key of the deck; repeatable."
)
wall_time = click.option(
    "--wall-time", metavar="HH:MM:SS", help="Stop with a checkpoint before this much time has passed."
)


def overrides(settings: Sequence[str]) -> dict[str, Any]:
    from hpcmort.decks.load import parse_setting

    return dict(map(parse_setting, settings))
