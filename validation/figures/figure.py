"""Set our numbers beside printed ones, and judge them to the last digit printed."""

import re
from decimal import Decimal

import numpy as np

SOURCES = ("paper", "R", "direct")
UNEXPLAINED = "**unexplained**"
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e-?\d+)?")


def heading(text):
    """Give the row that names an example."""
    return dict.fromkeys(["figure", "survform", *SOURCES, "why it differs"], "") | {"figure": text}


def figure(name, ours, why=UNEXPLAINED, **printed):
    """Give a row of the table.

    Each of `printed` is a source's text, such as "1.76 (0.582)", whose numbers stand for the first
    of `ours`. Those that ours do not round to are set in bold, and `why` names the reason.
    """
    ours = np.hstack([np.ravel(np.asarray(part, dtype=float)) for part in ours])
    finest = max(printed.values(), key=len)
    row = heading(name) | {"survform": _rewrite(finest, ours, _like)}
    row |= {source: _rewrite(text, ours, _marked) for source, text in printed.items()}
    differs = any("**" in row[source] for source in printed)
    return row | {"why it differs": why if differs else ""}


def outcome(name, ours, why=UNEXPLAINED, **printed):
    """Give a row whose figure is a word."""
    marked = {source: text if text == ours else f"**{text}**" for source, text in printed.items()}
    why = "" if marked == printed else why
    return heading(name) | {"survform": ours, **marked, "why it differs": why}


def _rewrite(text, ours, write):
    values = iter(ours)
    return _NUMBER.sub(lambda number: write(number[0], next(values)), text)


def _like(printed, value):
    """Write a value with the digits and the power of ten of a printed number."""
    mantissa, e, power = printed.partition("e")
    decimals = len(mantissa.partition(".")[2])
    return f"{value / 10.0 ** int(power or 0):.{decimals}f}{e}{power}"


def _marked(printed, value):
    half_a_digit = 0.5 * 10.0 ** Decimal(printed).as_tuple().exponent
    return printed if abs(value - float(printed)) <= half_a_digit else f"**{printed}**"
