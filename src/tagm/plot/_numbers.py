"""Numbers as people read them."""

import math

MINUS = "\N{MINUS SIGN}"
DASH = "\N{EN DASH}"


def rounded(value: float, spread: float = 0.0) -> str:
    """With enough digits to show a tenth of `spread`, or three if there is none."""
    if not math.isfinite(value):
        return DASH
    if not value:
        return "0"
    size = math.floor(math.log10(abs(value)))
    last = max(math.floor(math.log10(spread)) - 1, size - 9) if spread > 0 else size - 2
    if size >= 9 or last < -6:
        text = f"{value:.{max(size - last, 0)}e}"
    else:
        text = f"{value:z,.{max(-last, 0)}f}"
    return text.replace("-", MINUS)


def percent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"
