"""The errors that the library raises. Each is also the built-in error of its kind."""


class QriskError(Exception):
    """The base of every error that the library raises on purpose.

    Each is also a `ValueError`, a `TypeError` or whichever built-in error describes it.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> try:
    ...     qr.exact.var(qr.Distribution([0, 1], [0.5, 0.5]), level=95)
    ... except qr.QriskError as error:
    ...     print(error)
    level must be a number strictly between 0 and 1, not 95
    """


class InputError(QriskError, ValueError):
    """An argument or a file that cannot be used."""


class InputTypeError(QriskError, TypeError):
    """An argument of the wrong kind."""


class SolverError(QriskError, RuntimeError):
    """A simulator or a solver failed."""


class PrecisionError(QriskError, ArithmeticError):
    """The precision asked for is beyond floating point."""


class MissingExtraError(QriskError, ModuleNotFoundError):
    """An optional package is not installed."""
