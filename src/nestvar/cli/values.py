"""Parsers for the values of command-line options."""

import argparse
import math
from collections.abc import Callable, Sequence

from nestvar.priors.stated import Side


def integer_from(least: int) -> Callable[[str], int]:
    """Return a parser of integers that are at least `least`."""

    def integer(text: str) -> int:  # argparse names this function in its message
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return integer


def positive_number(text: str) -> float:
    """Parse a finite number above zero."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def prior_range(text: str) -> Side:
    """Parse LOW:HIGH or NAME=LOW:HIGH."""
    side = _parsed_range(text)
    if side is None or not -math.inf < side.low < side.high < math.inf:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not LOW:HIGH or NAME=LOW:HIGH, with finite bounds and the lower first"
        )
    return side


def with_ranges_attached(words: Sequence[str]) -> list[str]:
    """Give each range its own --uniform-prior=, or argparse would take -10:10 for an option."""
    option, attached = "--uniform-prior", list[str]()
    for place, word in enumerate(words):
        if word == "--":
            return [*attached, *words[place:]]
        last = attached[-1] if attached else ""
        if last == option and not word.startswith("--"):
            attached[-1] = f"{option}={word}"
        elif last.startswith(f"{option}=") and not word.startswith("--") and _parsed_range(word):
            attached.append(f"{option}={word}")
        else:
            attached.append(word)
    return attached


def _parsed_range(text: str) -> Side | None:
    name, _, bounds = text.rpartition("=")
    try:
        low, high = map(float, bounds.split(":"))
    except ValueError:
        return None
    return Side(name or None, low, high)
