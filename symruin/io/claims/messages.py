"""Phrases that the reader's messages share."""

from collections.abc import Sequence


def option(name: str, value: object = None) -> str:
    """An option as Python and the command line spell it."""
    if value is None:
        return f"{name}= (--{name})"
    return f"{name}={value!r} (--{name} {value!r})"


def shown(text: str) -> str:
    """A file's text, quoted, cut short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """The items as "a, b and c", and of a long list only the start."""
    if len(items) > 12:
        items = [*items[:11], f"{len(items) - 11:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
