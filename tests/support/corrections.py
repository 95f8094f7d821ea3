"""A later release, simulated: it corrects shipped decks, presets and defaults, adds keys, and records all that."""

import shutil
import tomllib

import tomli_w
from pydantic import create_model

from hpcmort.decks import catalogue, load
from hpcmort.decks.base import flatten
from hpcmort.decks.changes import AddedKey, CorrectedDeck, CorrectedDefault, CorrectedPreset, CorrectedSolver
from hpcmort.models import room


class LaterRelease:
    def __init__(self, monkeypatch, folder):
        self.monkeypatch = monkeypatch
        inputs = shutil.copytree(catalogue.shipped_folder(), folder / "later inputs")
        monkeypatch.setattr(catalogue, "shipped_folder", lambda: inputs)

    def record(self, model, change, **fields):
        module = room(model, "parameters")
        schema = create_model("Parameters", __base__=module.Parameters, __module__=module.__name__, **fields)
        schema.CHANGES = (*schema.CHANGES, change)
        self.monkeypatch.setattr(module, "Parameters", schema)
        return schema

    def correct_deck(self, name, key, value, inherits=None):
        path = catalogue.shipped_decks()[name]
        tables = tomllib.loads(path.read_text())
        path.write_text(tomli_w.dumps(load.override(tables, key, value)))
        was = flatten(tables).get(key, inherits)
        self.record(name.partition("/")[0], CorrectedDeck(key, was, name, inherited=key not in flatten(tables)))

    def correct_preset(self, model, key, sizes):
        schema = self.record(model, CorrectedPreset(key, room(model, "parameters").Parameters.PRESETS[key]))
        schema.PRESETS = schema.PRESETS | {key: sizes}

    def correct_default(self, model, key, value):
        table, name = key.split(".")
        outer = room(model, "parameters").Parameters.model_fields[table]
        inner = outer.annotation.model_fields[name]
        section = create_model("Section", __base__=outer.annotation, __module__=__name__, **{name: (float, value)})
        self.monkeypatch.setitem(globals(), "Section", section)  # for pickle
        self.record(model, CorrectedDefault(key, inner.default), **{table: (section, section())})

    def add_key(self, model, key, default, was):
        self.record(model, AddedKey(key, was), **{key: (int | None, default)})

    def correct_solver(self, model, **options):
        self.record(model, CorrectedSolver("a sum missed its last term", **options))


Section = None
