"""Numeric options, with the checks that g.parser does not make."""

import math

from terrainfit.errors import InputError


def number(
    options: dict[str, str],
    key: str,
    *,
    above: float = -math.inf,
    minimum: float = -math.inf,
    maximum: float = math.inf,
) -> float:
    """Return an option's finite value, which must lie within the given limits."""
    text = options[key]
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    for holds, rule in (
        (math.isfinite(value), "a finite number"),
        (value > above, f"greater than {above:g}"),
        (value >= minimum, f"at least {minimum:g}"),
        (value <= maximum, f"at most {maximum:g}"),
    ):
        if not holds:
            raise InputError(f'Option {key}= must be {rule}, not "{text}"')
    return value


def optional_number(options: dict[str, str], key: str, **limits: float) -> float | None:
    """Like :func:`number`, but None if the option was not given."""
    return number(options, key, **limits) if options[key] else None


def integer(options: dict[str, str], key: str, **limits: float) -> int:
    """Like :func:`number`, for a whole number."""
    value = number(options, key, **limits)
    if not value.is_integer():
        raise InputError(f'Option {key}= must be a whole number, not "{options[key]}"')
    return int(value)
