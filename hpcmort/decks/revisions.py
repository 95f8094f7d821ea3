"""The deck that the same command gave at an earlier revision of its model. See `changes` for the records."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hpcmort.decks.base import Deck, Layer, Origin, flatten
from hpcmort.decks.catalogue import locate, shipped_decks
from hpcmort.decks.changes import AddedKey, CorrectedDeck, CorrectedSolver, KeyChange, Tables, places
from hpcmort.decks.load import parse
from hpcmort.decks.text import read_text
from hpcmort.errors import DeckNotice


def _file_layers(path: Path) -> list[Layer]:
    shipped = {file.resolve(): name for name, file in shipped_decks().items()}
    layers = []
    while True:
        tables = parse(read_text(path), str(path))
        layers.append(Layer(shipped.get(path.resolve()), flatten(tables)))
        if "extends" not in tables:
            return layers
        path = locate(tables["extends"], path.parent)


def trace(deck: Deck, source: str | Path | Deck, overrides: Mapping[str, Any] | None) -> Deck:
    """Note in a deck that was just loaded from `source` who gave each of its keys."""
    if not deck.CHANGES:
        return deck
    if isinstance(source, Deck):
        layers, revision = _layers(source), revision_of(source)
    else:
        layers, revision = _file_layers(locate(source)), len(deck.CHANGES)
    layers = [Layer(None, flatten(dict(overrides or {}))), *layers]
    deck._origin = Origin(layers, revision, flatten(deck.to_dict()))
    return deck


def _layers(deck: Deck) -> list[Layer]:
    """A value that was not traced, as in a stored deck or after `model_copy`, counts as the user's."""
    values, origin = flatten(deck.to_dict()), deck._origin
    untraced = {key: values.get(key) for key in values | origin.values if values.get(key) != origin.values.get(key)}
    return [Layer(None, untraced), *origin.layers]


def revision_of(deck: Deck) -> int:
    """The model's present revision, unless `as_of` took the deck back."""
    return len(deck.CHANGES) if deck._origin.revision is None else deck._origin.revision


def _gives(layer: Layer, key: str, deck: Deck) -> bool:
    """Whether a layer gives the key, or a list or table that holds it."""
    if key in deck.PRESETS and key in layer.values:  # a size that spelt out another resolution has been dropped
        return bool(layer.values[key] == flatten(deck.to_dict()).get(key))
    return any(f"{key}.".startswith(f"{given}.") for given in layer.values)


def _put(holder: Any, name: Any, value: Any) -> None:
    if value is None:
        holder.pop(name, None)
    else:
        holder[name] = value


def _undo(change: KeyChange, tables: Tables, layers: list[Layer], deck: Deck) -> None:
    """Give a key its earlier value, unless a layer above the one that changed gives it."""
    above, names = layers, [layer.shipped for layer in layers]
    if isinstance(change, CorrectedDeck):
        if change.deck not in names:
            return
        above = layers[: names.index(change.deck)]
    elif isinstance(change, AddedKey):  # no shipped deck can have had it
        above = [layer for layer in layers if not layer.shipped]
    for key, holder, name in places(tables, change.key):
        if any(_gives(layer, key, deck) for layer in above):
            continue
        _put(holder, name, change.earlier_value(tables))
        # The user may have set one entry of a corrected list or table.
        for part in (given for layer in above for given in layer.values if given.startswith(f"{key}.")):
            for (_, old, entry), (_, new, _) in zip(places(tables, part), places(deck.to_dict(), part), strict=False):
                _put(old, entry, new.get(entry) if isinstance(new, dict) else new[entry])
        if isinstance(change, CorrectedDeck):  # older changes must see what this deck gave in their day
            values = {given: value for given, value in layers[len(above)].values.items() if given != key}
            if not change.inherited:
                values[key] = change.earlier_value(tables)
            layers[len(above)] = Layer(change.deck, values)


def as_of(deck: Deck, revision: int) -> Deck | None:
    """The deck without the changes made since a revision, or None if that is no valid deck. The user's values stay."""
    if revision >= revision_of(deck):
        return deck
    tables, layers = deck.to_dict(), _layers(deck)
    for change in reversed(deck.CHANGES[revision : revision_of(deck)]):
        if isinstance(change, KeyChange):
            _undo(change, tables, layers, deck)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeckNotice)
        try:
            earlier = type(deck).model_validate(tables)
        except ValidationError:
            return None
    earlier._origin = replace(deck._origin, layers=layers, revision=revision, values=flatten(earlier.to_dict()))
    return earlier


def describe_corrections(differences: Mapping[str, tuple[Any, Any]]) -> str:
    """Keys with their values then and now, for a message."""
    shown = [f"{key} was {old} and is {new}" for key, (old, new) in differences.items()]
    return "; ".join(text if len(text) < 100 else text.partition(" ")[0] for text in shown)


def solver_corrections(deck: Deck) -> list[CorrectedSolver]:
    """All of the deck's model, oldest first. Their number is the *solver revision*."""
    return [change for change in deck.CHANGES if isinstance(change, CorrectedSolver)]


def corrected_between(deck: Deck, solver_revisions: Collection[int]) -> list[str]:
    """What was corrected for this deck between the oldest and the newest of some solver revisions."""
    between = solver_corrections(deck)[min(solver_revisions) : max(solver_revisions)]
    return [correction.what for correction in between if correction.affects(deck)]


def solver_notices(deck: Deck, solver_revision: int) -> list[str]:
    """A warning for a run of this deck that began at a solver revision, if the solver would now give other numbers."""
    present = max(len(solver_corrections(deck)), solver_revision)
    if corrected := corrected_between(deck, (solver_revision, present)):
        return [
            f"The solver has been corrected since this run began ({'; '.join(corrected)}). "
            "Pass --fresh for the corrected result."
        ]
    return []
