"""Formats lists and counts for messages."""


def listed(items: list[str], most: int = 6) -> str:
    """The first `most` items and a count of the rest, as in `Gold, Oil and 3 more`."""
    shown = ", ".join(items[:most])
    if len(items) <= most:
        return shown
    return f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in `1 market` or `1,200 markets`."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"
