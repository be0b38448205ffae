"""Phrases that drawings, plots and reports share."""


def printable(words: str, *, keep: str = "") -> str:
    """With what cannot be printed spelled out, but for `keep`. A name need not even be valid Unicode.

    >>> print(printable("a\\0b"))
    a\\x00b
    """
    return "".join(each if each.isprintable() or each in keep else ascii(each)[1:-1] for each in words)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
