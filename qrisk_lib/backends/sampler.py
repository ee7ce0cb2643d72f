"""Any `BaseSamplerV2` as a back end: the road to hardware."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BaseSamplerV1, BaseSamplerV2, BitArray, StatevectorSampler
from qiskit.transpiler import PassManager
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends.devices import unlabelled
from qrisk_lib.backends.jobs import SamplerError, finish
from qrisk_lib.backends.oracle import ShotLimitError, rescaled
from qrisk_lib.backends.own_grover import with_grover_phase_removed
from qrisk_lib.backends.sampler_devices import device_of, is_noiseless, noise_of, passes_for
from qrisk_lib.backends.simulated import affordable_power
from qrisk_lib.backends.simulator import check_width
from qrisk_lib.backends.tapered import run_angle
from qrisk_lib.circuits import (
    Taper,
    amplified,
    flatten,
    good_outcomes,
    grover_operator,
    phase_estimation,
)
from qrisk_lib.errors import InputError

MAX_SHOTS = 1_000_000  # in one request


@dataclass(frozen=True)
class SamplerBackend:
    """Send every circuit, whole, to a sampler.

    Parameters
    ----------
    sampler : BaseSamplerV2
        Any `BaseSamplerV2`. A simulator's own seed is replaced, in a copy, by a new one for each
        request: with a fixed seed, equal circuits would return equal shots.
    pass_manager : PassManager, optional
        Prepares circuits for the device. By default they are transpiled to the sampler's device, or
        to the gates and pairs of qubits of its noise model.

    Examples
    --------
    >>> from qiskit.primitives import StatevectorSampler
    >>> import qrisk_lib as qr
    >>> coin = qr.Distribution([0, 1], [0.7, 0.3])
    >>> backend = qr.SamplerBackend(StatevectorSampler())
    >>> round(qr.mean(coin, epsilon=0.02, backend=backend, seed=1).value, 1)
    0.3
    """

    sampler: BaseSamplerV2
    pass_manager: PassManager | None = None

    def __post_init__(self) -> None:
        if isinstance(self.sampler, BaseSamplerV1):
            raise InputError(
                f"{type(self.sampler).__name__} is a V1 sampler, which gives no shots; use a V2 "
                "one, such as qiskit_aer.primitives.SamplerV2()"
            )

    def bind(self, problem: EstimationProblem) -> _SamplerOracle:
        return _SamplerOracle(problem, self)


class _SamplerOracle:
    def __init__(self, problem: EstimationProblem, backend: SamplerBackend):
        self._problem, self._sampler = problem, backend.sampler
        self._own_passes = backend.pass_manager
        self._passes: dict[int, PassManager | None] = {}
        self.may_be_noisy = not is_noiseless(self._sampler)
        self._is_good = good_outcomes(problem)
        step = flatten(grover_operator(problem))
        self.max_power = affordable_power(len(step), 1)
        self.max_evaluation_qubits = (self.max_power + 1).bit_length() - 1
        device = device_of(self._sampler)
        if getattr(device, "coupling_map", None) is not None:
            check_width(step.num_qubits, device.num_qubits)
            spare = device.num_qubits - step.num_qubits
            self.max_evaluation_qubits = min(self.max_evaluation_qubits, spare)

    def tally(self, power: int, shots: int, rng: np.random.Generator) -> tuple[int, int]:
        circuit = amplified(self._problem, power)
        counts = self._sample(circuit, self._problem.objective_qubits, shots, rng)
        return int(counts[self._is_good].sum()), int(counts.sum())

    def good_counts(self, power: int, shots: int, rng: np.random.Generator) -> int:
        good, taken = self.tally(power, shots, rng)
        if taken < shots:
            raise SamplerError(f"the sampler returned {taken} shots of {shots} asked for")
        return rescaled(good, taken, shots, rng)

    def phase_counts(
        self, evaluation_qubits: int, shots: int, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        problem = with_grover_phase_removed(self._problem)
        circuit = flatten(phase_estimation(problem, evaluation_qubits))
        readout = range(circuit.num_qubits - evaluation_qubits, circuit.num_qubits)
        return self._sample(circuit, readout, shots, rng)

    def window_angle(self, taper: Taper, rng: np.random.Generator) -> tuple[float, int]:
        jobs = []

        def counts_of(circuit: QuantumCircuit, readout: range) -> NDArray[np.int64]:
            jobs.append(self._sample(circuit, readout, 1, rng))
            return jobs[0]

        return run_angle(self._problem, taper, counts_of, rng), int(jobs[0].sum())

    def _sample(
        self, circuit: QuantumCircuit, qubits: Sequence[int], shots: int, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        """The counts of one job. Twirling, for one, rounds the shots up."""
        if shots > MAX_SHOTS:
            raise ShotLimitError(
                f"the estimate needs {shots:,} shots of one circuit, past a sampler's limit of "
                f"{MAX_SHOTS:,}; ask for fewer shots or a larger epsilon"
            )
        circuit.add_register(bits := ClassicalRegister(len(qubits), "outcome"))
        circuit.measure(list(qubits), bits)
        circuit, sampler = self._prepared(circuit), _reseeded(self._sampler, rng)
        results = finish(lambda: sampler.run([circuit], shots=shots))
        try:
            read = results[0].data.outcome
        except (AttributeError, LookupError, TypeError):  # a result that was not decoded
            read = None
        if not isinstance(read, BitArray) or not read.num_shots:
            raise SamplerError("the sampler returned no bits; its meas_type must be 'classified'")
        counts = np.zeros(2 ** len(qubits), dtype=np.int64)
        for outcome, count in read.get_int_counts().items():
            counts[outcome] = count
        return counts

    def _prepared(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if (noise := noise_of(self._sampler)) is not None:
            circuit = unlabelled(circuit, keep=noise.noise_instructions)
        elif device_of(self._sampler) is not None:  # a fake device makes its model as it runs
            circuit = unlabelled(circuit)
        width = circuit.num_qubits
        if width not in self._passes:
            self._passes[width] = self._own_passes or passes_for(self._sampler, width)
        passes = self._passes[width]
        return circuit if passes is None else passes.run(circuit)


def _reseeded(sampler: BaseSamplerV2, rng: np.random.Generator) -> BaseSamplerV2:
    """A copy of a simulator with a new seed. A real device has none, and is left as it is."""
    seed = int(rng.integers(2**31))
    options = getattr(sampler, "options", None)
    fresh = copy.copy(sampler)
    if isinstance(sampler, StatevectorSampler | AerSampler):
        fresh._seed = seed
        if isinstance(sampler, AerSampler) and (noise := noise_of(sampler)) is not None:
            # Aer ignores `backend_options` in `from_backend`, and once the sampler is made.
            run_options = {**sampler.options.run_options, "noise_model": noise}
            fresh._options = replace(sampler.options, run_options=run_options)
    elif hasattr(options, "seed_simulator"):  # Qiskit's BackendSamplerV2
        fresh._options = copy.copy(options)
        fresh.options.seed_simulator = seed
    elif hasattr(options, "simulator") and _is_local(sampler):  # qiskit-ibm-runtime
        # Its server-side sampler keeps the options behind a property.
        setattr(
            fresh, "options" if "options" in vars(fresh) else "_options", copy.deepcopy(options)
        )
        fresh.options.simulator.seed_simulator = seed
    else:
        return sampler
    return fresh


def _is_local(sampler: BaseSamplerV2) -> bool:
    from qiskit_ibm_runtime import IBMBackend  # slow, so not at the top

    return not isinstance(sampler.backend(), IBMBackend)
