"""`--assume FIELD=VALUE`, which sets a field of `Assumptions`."""

import argparse
from dataclasses import fields
from typing import Any

from ..records import Assumptions
from ..records.basics import InputError
from ..records.text import resembles, squashed

_SIMILARITY = 0.6


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--assume",
        action="append",
        default=[],
        metavar="FIELD=VALUE",
        help="set a field of Assumptions, as in top_speed_mps=40; none has it estimated. "
        "May be repeated",
    )


def parsed(settings: list[str]) -> Assumptions | None:
    """None if nothing is set. Of two values for one field, the later counts."""
    values = dict(map(_setting, settings))
    try:
        return Assumptions(**values) if values else None
    except InputError as error:
        raise InputError(f"--assume {error}") from None


def _setting(text: str) -> tuple[str, Any]:
    typed, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(
            f"--assume: expected FIELD=VALUE, as in top_speed_mps=40, got {text[:60]!r}"
        )
    names = [each.name for each in fields(Assumptions)]
    name = resembles(typed, names, _SIMILARITY)
    if name is None or squashed(name) != squashed(typed):
        advice = f"did you mean {name}?" if name else f"it has {', '.join(names)}"
        raise InputError(f"--assume: {typed[:60]!r} is not a field of Assumptions; {advice}")
    try:
        return name, None if value.casefold() == "none" else float(value)
    except ValueError:
        return name, value[:60]  # Assumptions says what it expects instead
