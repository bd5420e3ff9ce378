"""The colours of states and of edges."""

POSITIVE = "#23395b"
NEGATIVE = "#b2182b"
INK = "#20242a"
MUTED = "#69707a"
FAINT = "#d5d9de"
# Steep near the middle, since most partial correlations are small.
SIGNED_STOPS = (0, NEGATIVE), (0.37, "#eb9c8b"), (0.5, "#f6f6f6"), (0.63, "#8babd0"), (1, POSITIVE)

# Okabe and Ito's palette, with grey for black so that lines show on it.
_HUES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#8c8c8c")
# No more hues can be told apart with every kind of colour vision, but lightness can.
_SHADES = ((0.0, 0.0), (0.0, 0.45), (1.0, 0.5))  # The grey to mix in, and how much.


def state_colour(state: int) -> str:
    """Depends on the state's number alone, so it is the same in every picture."""
    lap, hue = divmod(int(state), len(_HUES))
    grey, amount = _SHADES[lap % len(_SHADES)]
    channels = bytes.fromhex(_HUES[hue][1:])
    return "#" + bytes(round(each * (1 - amount) + 255 * grey * amount) for each in channels).hex()


def ink_on(colour: str) -> str:
    """The colour of text that can be read on this one."""
    red, green, blue = bytes.fromhex(colour[1:])
    return "#ffffff" if 0.3 * red + 0.59 * green + 0.11 * blue < 115 else "#000000"
