"""How figures and their units are written."""

from typing import Any

import numpy as np
import pandas as pd

MISSING = "–"


def format_number(value: Any, spec: str = "") -> str:
    """Format a figure, with a dash for a missing one and a true minus sign."""
    if pd.isna(value):
        return MISSING
    if spec == "count":
        spec = ",.0f" if value % 1 == 0 else ",.1f"
    return format(value, spec).replace("-", "−") if spec else str(value)


def fitting_format(largest: float) -> str:
    """Return a format that shows figures up to this size with three digits or more."""
    size = int(np.floor(np.log10(abs(largest)))) if 0 < abs(largest) < np.inf else 2
    return f",.{max(2 - size, 0)}f"


def format_amount(value: float, unit: str = "") -> str:
    return with_unit(format(value, fitting_format(value)), unit)


def with_unit(figure: str, unit: str) -> str:
    return f"{figure} {unit}" if unit else figure


def heading_with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def interval_columns(spec: str) -> dict[str, tuple[str, str]]:
    return {"lower": ("95% from", spec), "upper": ("to", spec)}
