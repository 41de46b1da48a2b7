"""Checks a user's symbol rate. It avoids NumPy, so that `listen` can call it before it drains its pipe."""

from semodem.support.errors import SemodemError


def check_symbol_rate(symbol_rate: float | None, samples_per_symbol: float | None) -> None:
    """Refuse a symbol rate in hertz that is not positive, or that comes with the samples per symbol."""
    if symbol_rate is None:
        return
    if samples_per_symbol is not None:
        raise SemodemError("The symbol rate and the samples per symbol say the same. Give one of them.")
    if not symbol_rate > 0:
        raise SemodemError(f"The symbol rate cannot be {symbol_rate}. Give it in hertz, such as 5e5.")
