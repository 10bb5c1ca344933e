"""Pieces of messages."""


def listed(items: list[str], most: int = 6) -> str:
    """The first few items, and a count of the rest."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
