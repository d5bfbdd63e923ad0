"""Numbers as people read them. A dash stands for one that does not exist."""


def figure(value: float | None) -> str:
    """Three digits, and no exponent for thousands."""
    return "-" if value is None else f"{value:.0f}" if 999.5 <= value < 1e6 else f"{value:.3g}"


def metres(value: float | None) -> str:
    """Of an error, which exists wherever there is a fix."""
    return "no fix" if value is None else f"{figure(value)} m"


def share(value: float | None) -> str:
    """A percentage that reads 100% or 0.00% only when it is."""
    if value is None:
        return "-"
    return "100%" if value == 1 else "<0.01%" if 0 < value < 5e-5 else f"{min(value, 0.9999):.2%}"


def decibels(value: float | None) -> str:
    return "-" if value is None else f"{value:z.3f}"


def seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:,.10g} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
