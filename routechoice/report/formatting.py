"""How figures and their units are written."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

MISSING = "–"
_LONGEST_TITLE = 60


def format_number(value: Any, spec: str = "") -> str:
    """Format a figure, with a dash for a missing one and a true minus sign."""
    if pd.isna(value):
        return MISSING
    if spec == "count":
        spec = ",.0f" if value % 1 == 0 else ",.1f"
    if not spec:
        return str(value)
    text = format(value, spec).replace("inf", "∞")
    return text.replace("-", "−" if text.strip("-0.%") else "")


def _magnitude(value: float) -> int:
    """Return the power of ten of the first digit."""
    return int(np.floor(np.log10(abs(value)))) if 0 < abs(value) < np.inf else 2


def _to_decimals(value: float, decimals: int) -> str:
    """Fewer than no decimals round to tens, hundreds and so on."""
    return format_number(round(value, decimals), f",.{max(decimals, 0)}f")


def fitting_format(largest: float) -> str:
    """Return a format that shows figures up to this size with three digits or more."""
    return f",.{max(2 - _magnitude(largest), 0)}f"


def format_amount(value: float, unit: str = "") -> str:
    """Write a figure with three digits or more."""
    return with_unit(format_number(value, fitting_format(value)), unit)


def format_rounded(value: float, unit: str = "", digits: int = 3) -> str:
    """Write a figure to so many significant digits: 12,300 or 0.0123."""
    text = _to_decimals(value, digits - 1 - _magnitude(value))
    return with_unit(text.rstrip("0").rstrip(".") if "." in text else text, unit)


def format_about(value: float, unit: str = "") -> str:
    """Round a count, with "about" where another page may show it with other digits."""
    text = format_rounded(value, unit)
    return text if value < 1000 or text == format_amount(value, unit) else f"about {text}"


def format_interval(
    estimate: float, lower: float, upper: float, unit: str = "", *, percent: bool = False
) -> str:
    """Write "4,200 (3,900 to 4,500)", to the first digit of the interval's half-width.

    A half-width that begins with 1 keeps two digits, or rounding could change it by half. No
    figure gets more than four.
    """
    figures = np.array([estimate, lower, upper], np.float64) * (100 if percent else 1)
    sign = "%" if percent else ""
    half_width = (figures[2] - figures[1]) / 2 if np.isfinite(figures).all() else np.nan
    if not half_width > 1e-6 * abs(figures[0]):
        text = MISSING if np.isnan(estimate) else with_unit(format_rounded(figures[0]) + sign, unit)
        return f"{text} (no bounds)" if np.isinf(figures[1:]).any() else text
    decimals = min(-_magnitude(half_width / 2), 3 - _magnitude(np.abs(figures).max()))
    if any(end and not round(end, decimals) for end in figures[1:]):
        decimals += 1  # to show on which side of 0 the interval ends
    value, low, high = (_to_decimals(figure, decimals) + sign for figure in figures)
    return f"{with_unit(value, unit)} ({low} to {high})"


def with_unit(figure: str, unit: str) -> str:
    if unit in ("$", "£"):
        return f"−{unit}{figure[1:]}" if figure.startswith("−") else f"{unit}{figure}"
    return f"{figure} {unit}" if unit else figure


def heading_with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def capitalised(text: str) -> str:
    """Raise the first letter, and leave the others as they are."""
    return text[:1].upper() + text[1:]


def title_of(question: str, general: str) -> str:
    """Return a chapter's question as its title or, if that is too long, the general one."""
    return capitalised(question) if len(question) <= _LONGEST_TITLE else general


def join_words(words: Iterable[str]) -> str:
    """Return "a", "a and b" or "a, b and c"."""
    *first, last = list(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last
