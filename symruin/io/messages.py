"""Phrases that messages share."""

from collections.abc import Iterable


def option(name: str, value: object = None) -> str:
    """An option as Python and the command line spell it."""
    if value is None:
        return f"{name}= (--{name})"
    return f"{name}={value!r} (--{name} {value!r})"


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def quoted(text: str) -> str:
    """A file's text, quoted, cut short, and with control characters escaped."""
    return repr(shortened(text, 60))


def how_many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(items: Iterable[str]) -> str:
    """The items as "a, b and c", and of a long list only the start."""
    if len(named := list(items)) > 12:
        named[11:] = [f"{len(named) - 11:,} more"]
    return " and ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))
