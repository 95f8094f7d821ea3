"""The shipped decks and the published figures."""
