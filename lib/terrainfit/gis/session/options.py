"""Numeric options, with the defaults and checks that g.parser does not give."""

import math
import re

import grass.script as gs

from terrainfit.errors import InputError
from terrainfit.gis.session.library import libgis
from terrainfit.translation import _

# Each option's variable in g.gisenv, and its value if that is not set either.
_SESSION_DEFAULTS = {"nprocs": ("NPROCS", "0"), "memory": ("MEMORYMB", "2000")}


def with_session_defaults(options: dict[str, str]) -> dict[str, str]:
    """Fill in ``nprocs=`` and ``memory=`` where the user left them empty."""
    filled = dict(options)
    for key, (variable, fallback) in _SESSION_DEFAULTS.items():
        if options.get(key) == "":
            stored = libgis.G_getenv_nofatal(variable)
            filled[key] = gs.decode(stored) if stored else fallback
            if not re.fullmatch(r"[-+]?\d+", filled[key].strip()):
                raise InputError(
                    _(
                        '{variable} must be a whole number, not "{filled}". Set it with: '
                        "g.gisenv set={variable}={fallback}"
                    ).format(variable=variable, filled=filled[key], fallback=fallback)
                )
    return filled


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
    for holds, limit, message in (
        (
            math.isfinite(value),
            0,
            _('Option {key}= must be a finite number, not "{text}"'),
        ),
        (
            value > above,
            above,
            _('Option {key}= must be greater than {limit:g}, not "{text}"'),
        ),
        (
            value >= minimum,
            minimum,
            _('Option {key}= must be at least {limit:g}, not "{text}"'),
        ),
        (
            value <= maximum,
            maximum,
            _('Option {key}= must be at most {limit:g}, not "{text}"'),
        ),
    ):
        if not holds:
            raise InputError(message.format(key=key, limit=limit, text=text))
    return value


def optional_number(options: dict[str, str], key: str, **limits: float) -> float | None:
    """Like :func:`number`, but None if the option was not given."""
    return number(options, key, **limits) if options[key] else None


def integer(options: dict[str, str], key: str, **limits: float) -> int:
    """Like :func:`number`, for a whole number."""
    value = number(options, key, **limits)
    if not value.is_integer():
        raise InputError(
            _('Option {key}= must be a whole number, not "{name}"').format(
                key=key, name=options[key]
            )
        )
    return int(value)
