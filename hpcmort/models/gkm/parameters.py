"""The deck's schema, under the name that every model gives it."""

from hpcmort.models.gkm.deck.parameters import Parameters

__all__ = ["Parameters"]
