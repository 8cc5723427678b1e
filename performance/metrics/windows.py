"""Windows of projection years."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mps.core.errors import InputError, warn
from performance.results import Array

Window = int | tuple[int, int] | None

# A pair from here up is in calendar years: no projection is that long.
_FIRST_CALENDAR_YEAR = 1000


def checked_window(years: Any) -> Window:
    """The window in its plain form, or an error that says what is allowed."""
    if years is None:
        return None
    values = np.atleast_1d(years)
    if values.ndim == 1 and values.dtype.kind in "iuf" and np.isfinite(values).all():
        whole = [int(value) for value in values if value == int(value)]
        if len(values) == len(whole) == 1 and 0 < abs(whole[0]) < _FIRST_CALENDAR_YEAR:
            return whole[0]
        if len(values) == len(whole) == 2 and 1 <= whole[0] <= whole[1]:
            return whole[0], whole[1]
    raise InputError(
        f"The window of years is {years!r}; it must be k for the first k years, -k for the last "
        "k, or a pair (first, last) in calendar years or counting from 1."
    )


def positions(window: Window, years: Array) -> slice:
    """Where the window lies among these projection years."""
    count = len(years)
    if window is None:
        return slice(0, count)
    if isinstance(window, int):
        return slice(0, min(window, count)) if window > 0 else slice(max(count + window, 0), count)
    first, last = window
    if first >= _FIRST_CALENDAR_YEAR:
        inside = np.flatnonzero((years >= first) & (years <= last))
        if not inside.size:
            raise InputError(
                f"The window {first}-{last} is outside the projection, {years[0]}-{years[-1]}."
            )
        span = slice(int(inside[0]), int(inside[-1]) + 1)
        fits = years[0] <= first and last <= years[-1]
    else:
        start = first if first <= count else max(1, count - (last - first))
        span, fits = slice(start - 1, min(last, count)), last <= count
    if not fits:
        warn(
            f"The window {first}-{last} reaches beyond the projection; "
            f"its years {span.start + 1} to {span.stop} are used."
        )
    return span


def window_text(window: Window) -> str:
    """The window as it is written in a metric's name."""
    if window is None:
        return "all"
    return str(window) if isinstance(window, int) else f"{window[0]}-{window[1]}"


def window_words(window: Window, translate: Callable[[str], str] = str) -> str:
    if window is None:
        return translate("all years")
    if isinstance(window, int):
        end = "first" if window > 0 else "last"
        words = f"{end} year" if abs(window) == 1 else f"{end} {{count}} years"
        return translate(words).replace("{count}", str(abs(window)))
    first, last = map(str, window)
    words = "year {first}" if first == last else "years {first} to {last}"
    return translate(words).replace("{first}", first).replace("{last}", last)
