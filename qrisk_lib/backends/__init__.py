"""What runs circuits: the ideal, gate-level and noisy simulators, and samplers."""

from qrisk_lib.backends import simulator
from qrisk_lib.backends.binding import (
    Backend,
    BackendLike,
    as_backend,
    bind,
    is_fixed,
    runs_gate_by_gate,
)
from qrisk_lib.backends.jobs import SamplerError
from qrisk_lib.backends.noisy import NoisyBackend
from qrisk_lib.backends.oracle import Oracle, ShotLimitError, WindowOracle, rescaled
from qrisk_lib.backends.sampler import SamplerBackend
from qrisk_lib.backends.simulated import FairCoin
from qrisk_lib.backends.simulator import check_width, probabilities, run_saved

__all__ = [
    "Backend",
    "BackendLike",
    "FairCoin",
    "NoisyBackend",
    "Oracle",
    "SamplerBackend",
    "SamplerError",
    "ShotLimitError",
    "WindowOracle",
    "as_backend",
    "bind",
    "check_width",
    "is_fixed",
    "probabilities",
    "rescaled",
    "run_saved",
    "runs_gate_by_gate",
    "simulator",
]
