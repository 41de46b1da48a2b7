"""Channel bandwidth ratios, which are usually written as fractions."""

from fractions import Fraction

from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_RATIO


def as_fraction(value: object) -> float:
    """The value of a fraction such as "2/3", or of a decimal. 0 for anything else."""
    numerator, slash, denominator = str(value).partition("/")
    try:
        return float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        return 0


def parse_ratio(value: object) -> float:
    """Read a number of complex symbols per RGB sample, given as a fraction or a decimal.

    >>> parse_ratio("1/8"), parse_ratio("0.05"), parse_ratio(0.5)
    (0.125, 0.05, 0.5)
    """
    ratio = as_fraction(value)
    if not 0 < ratio <= MAX_RATIO:
        raise SemodemError(
            f"Cannot use the ratio {value!r}. Give symbols per RGB sample, above 0 and at most {MAX_RATIO}, "
            "as a fraction (1/24) or a decimal (0.04)."
        )
    return ratio


def format_ratio(ratio: float) -> str:
    """A simple fraction, if one is within 0.1 %.

    >>> format_ratio(0.041666), format_ratio(0.1875), format_ratio(0.0137)
    ('1/24', '3/16', '1/73')
    >>> format_ratio(0.0301)
    '0.0301'
    """
    inverse = Fraction(1 / ratio).limit_denominator(3) if ratio > 0 else 0
    return str(1 / inverse) if abs(inverse * ratio - 1) < 1e-3 else f"{ratio:.3g}"
