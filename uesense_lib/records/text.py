"""Users' text: showing it safely, and matching the names that they type."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence


def printable(text: str, longest: int | None = None) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    if longest is not None and len(text) > longest:
        text = text[: longest - 1] + "…"
    return "".join(
        character if character.isprintable() else ascii(character)[1:-1] for character in text
    )


def squashed(name: str) -> str:
    """`name` without case, spaces or punctuation: "Range (m)" and "range_m" become the same."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def chosen(text: str, choices: Sequence[str]) -> str | None:
    """The choice that `text` spells. Letter case counts only where choices differ by it alone."""
    text = text.strip()
    alike = [choice for choice in choices if choice.casefold() == text.casefold()]
    return text if text in choices else alike[0] if len(alike) == 1 else None


def resembles(name: str, known: Iterable[str], similarity: float) -> str | None:
    """The `known` name that `name` is most like, if any is at least that similar (0 to 1)."""
    by_squashed = {squashed(candidate): candidate for candidate in known}
    nearest = difflib.get_close_matches(squashed(name), by_squashed, 1, similarity)
    return by_squashed[nearest[0]] if nearest else None
