"""Seeing one job through, without paying for it twice."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from typing import Any

from qrisk_lib.errors import QriskError

PAUSES = (2.0, 10.0)  # seconds before the second and the third try

# Classes by name, as each HTTP client has its own.
_NO_CONNECTION = ("ConnectionRefusedError", "gaierror", "NewConnectionError", "ConnectTimeoutError")
_LOST_REPLY = ("ConnectionResetError", "BrokenPipeError", "ReadTimeoutError", "ProtocolError")
_LASTING = ("RuntimeJobMaxTimeoutError", "ValueError", "TypeError")
_FROM_AFAR = ("ConnectionError", "TimeoutError", "QiskitError")
_RAN_TOO_LONG = re.compile(r"\b1305\b|ran too long", re.IGNORECASE)
_TRY_AGAIN = re.compile(r"try again|retry|temporar|internal error", re.IGNORECASE)
_MOST_CAUSES = 20


class SamplerError(QriskError, RuntimeError):
    """A sampler kept failing. What the finished jobs showed is kept.

    Parameters
    ----------
    message : str
        What went wrong.
    job_id : str, optional
        That of the job that gave no result, if one came back. Unless it failed, its result may
        still be had from the service.

    Attributes
    ----------
    estimate : RiskEstimate or AmplitudeEstimate
        The estimate so far, with its interval and its cost. It is a `RiskEstimate` from a risk
        measure, and otherwise that of the circuit that was running.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> qr.SamplerError("the sampler gave no result", job_id="a1").job_id
    'a1'
    """

    def __init__(self, message: str, job_id: str | None = None):
        super().__init__(message)
        self.job_id = job_id
        self.estimate: Any = None


def finish(submit: Callable[[], Any]) -> Any:
    """The result of the job that `submit` starts, in at most three tries.

    A job is sent again only if it is known not to have run, and may yet succeed. One that may have
    run is asked again for its result.
    """
    job = job_id = None
    for pause in (*PAUSES, None):
        try:
            if job is None:
                job_id = None
                job = submit()
                job_id = job.job_id() if hasattr(job, "job_id") else None
            if (result := job.result()) is None:
                raise LookupError("the job's result is empty")
            return result
        except Exception as error:
            status = _status(job)
            if job is None:
                may_retry = _was_not_sent(error)
            else:
                may_retry = _failed_unused(job, error) if status == "ERROR" else True
            if pause is None or not may_retry or status == "CANCELLED":
                is_in_doubt = job is None and not may_retry and not _was_refused(error)
                raise SamplerError(_message(error, is_in_doubt), job_id) from error
        if status == "ERROR":
            job = None
        else:  # the service may be out of reach for a moment
            time.sleep(pause or 0)


def _message(error: Exception, is_in_doubt: bool) -> str:
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    doubt = "the service may have taken the job, so look there before you send it again; "
    return (
        f"the sampler gave no result ({cause}); {doubt * is_in_doubt}this error's `estimate` "
        "holds what the finished jobs showed"
    )


def _was_refused(error: Exception) -> bool:
    """Whether the client found fault with the request. A garbled reply is a ValueError too."""
    return isinstance(error, ValueError | TypeError) and not _is_any(error, ("JSONDecodeError",))


def _was_not_sent(error: Exception) -> bool:
    """Whether no connection was made. After any other fault the request may have arrived."""
    return _is_any(error, _NO_CONNECTION) and not _is_any(error, _LOST_REPLY)


def _failed_unused(job: Any, error: Exception) -> bool:
    """Whether a job that reports an error took no time on a device, and the fault may pass."""
    if _is_any(error, _LASTING + _LOST_REPLY) or _RAN_TOO_LONG.search(str(error)):
        return False
    if not hasattr(job, "metrics"):  # a local job, though it may stand for a provider's
        return not _is_any(error, _FROM_AFAR)
    try:
        metrics = job.metrics()
        has_started = metrics["timestamps"].get("running") is not None
    except Exception:
        return False
    # IBM reports no usage until it has worked it out, so a usage of 0 proves nothing.
    return not has_started and bool(_TRY_AGAIN.search(str(error)))


def _is_any(error: BaseException | None, names: tuple[str, ...]) -> bool:
    """Whether the error or one behind it is of such a class. Clients wrap and hide the first."""
    for _ in range(_MOST_CAUSES):
        if error is None:
            break
        if any(kind.__name__ in names for kind in type(error).__mro__):
            return True
        error = error.__cause__ or error.__context__
    return False


def _status(job: Any) -> str | None:
    """Qiskit's jobs give an enum, and IBM's a string."""
    try:
        status = job.status()
    except Exception:
        return None
    return getattr(status, "name", status)
