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
    if last < -6 and size >= -3:  # Such as a constant, whose spread is only rounding.
        text = f"{value:.{size - last + 1}g}"
    elif size >= 9 or last < -6:
        text = f"{value:.{max(size - last, 0)}e}"
    else:
        text = f"{value:z,.{max(-last, 0)}f}"
    return text.replace("-", MINUS)


def percent(share: float, decimals: int = 0) -> str:
    """Never 0% or 100% unless it is so."""
    least = 0.01 / 10**decimals
    if 0 < share <= least / 2:
        return f"<{least:.{decimals}%}"
    if 1 - least / 2 <= share < 1:
        return f">{1 - least:.{decimals}%}"
    return "100%" if share == 1 else f"{share:.{decimals}%}"
