"""Numbers, times and statuses as people read them. Each function is also a template filter."""

import math
import time
from datetime import UTC, datetime

NOTHING = "–"

_UNITS = (("d", 86_400), ("h", 3_600), ("min", 60), ("s", 1))
_STATUS_WORDS = {"no_point_found": "No point found", "time_limit": "Time limit", "done": "Finished"}


def number(value: float | None, digits: int = 6) -> str:
    """Show at least `digits` significant digits and the full whole part: 1,234.57, −0.004, ∞."""
    if value is None or math.isnan(value):
        return NOTHING
    size = abs(float(value))
    if math.isinf(size):
        text = "∞"
    elif size == 0:
        text = "0"
    elif not 1e-5 <= size < 1e15:
        mantissa, exponent = f"{size:.{digits - 1}e}".split("e")
        text = f"{_trimmed(mantissa)}e{int(exponent)}"
    else:
        text = _trimmed(f"{size:,.{max(digits - 1 - math.floor(math.log10(size)), 0)}f}")
    return f"−{text}" if value < 0 else text


def cell(value: float | str | bool | None) -> str:
    """Show an input, an output or a note as a spreadsheet would."""
    if isinstance(value, bool):
        return str(value).upper()
    return (value or NOTHING) if isinstance(value, str) else number(value)


def percent(share: float | None, decimals: int = 0) -> str:
    """Show a fraction as a percentage, which reads 0% or 100% only if it is exactly that."""
    if share is None or math.isnan(share):
        return NOTHING
    step = 10.0**-decimals
    if 0 < 100 * share < step:
        return f"<{step:.{decimals}f}%"
    if 100 - step < 100 * share < 100:
        return f">{100 - step:.{decimals}f}%"
    return f"{100 * share:.{decimals}f}%"


def duration(seconds: float | None) -> str:
    """Show a duration in its two largest units: 40 ms, 2.5 s, 3 min 20 s, 2 h."""
    if seconds is None or not math.isfinite(seconds):
        return NOTHING
    if seconds < 0.9995:
        return f"{max(seconds, 0) * 1000:.0f} ms"
    if seconds < 10:
        return f"{_trimmed(f'{seconds:.1f}')} s"
    left = round(seconds)
    parts: list[str] = []
    for unit, size in _UNITS:
        count, left = divmod(left, size)
        if count or parts:
            parts.append(f"{count} {unit}" if count else "")
    return " ".join(parts[:2]).strip()


def moment(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%d %H:%M UTC")


def iso_time(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, UTC).isoformat(timespec="seconds")


def ago(timestamp: float) -> str:
    """Say how long ago a moment was, which needs no time zone."""
    passed = time.time() - timestamp
    for unit, size in (("day", 86_400), ("hour", 3_600), ("minute", 60)):
        if passed >= size:
            return f"{plural(int(passed // size), unit)} ago"
    return "just now"


def plural(count: int, one: str, many: str | None = None) -> str:
    """Put a count before its noun: 1 job, 2,000 jobs."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def status_words(status: str | None) -> str:
    """Put a job's status or a batch's state into words."""
    return _STATUS_WORDS.get(status or "") or (status or "pending").capitalize()


def sentence(text: str) -> str:
    """End the text with a full stop. The first letter keeps its case, as it may start a name."""
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


def opening(text: str) -> str:
    """Give a message a capital, if it starts with one of our words and not with a user's name."""
    is_ours = text.startswith(("a ", "the ", "there ", "this ", "statistic "))
    return sentence(text[0].upper() + text[1:] if is_ours else text)


def _trimmed(decimal: str) -> str:
    return decimal.rstrip("0").rstrip(".") if "." in decimal else decimal


_WORDING = (plural, status_words, sentence, opening)
FILTERS = {
    f.__name__: f for f in (number, cell, percent, duration, moment, iso_time, ago, *_WORDING)
}
