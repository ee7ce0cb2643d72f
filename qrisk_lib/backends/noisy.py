"""Gate-level noise, simulated on the density matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends.devices import Patch, check_calibrated, depolarising_patch, device_patch
from qrisk_lib.backends.simulated import SteppedOracle, affordable_power
from qrisk_lib.backends.simulator import check_width, run_saved
from qrisk_lib.circuits import flatten, grover_operator
from qrisk_lib.errors import InputError

MAX_NOISY_QUBITS = 10
MAX_NOISY_POWER = 256


class NoisyBackend:
    """Circuits transpiled to a device, with its gate, relaxation and readout errors.

    A circuit runs on the best connected patch of as many qubits as it has, at most 10. Idle qubits
    do not decay. Estimators that assume no noise give a warning here once their counts show it.

    Parameters
    ----------
    device : BackendV2, optional
        Any `BackendV2` with calibration data; by default IBM Brisbane's snapshot.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> coin = qr.Distribution([0, 1], [0.7, 0.3])
    >>> noisy, method = qr.NoisyBackend.depolarising(1e-3), qr.Bayes(learn_decay=True)
    >>> round(qr.mean(coin, epsilon=0.02, method=method, backend=noisy, seed=1).value, 1)
    0.3
    """

    def __init__(self, device: BackendV2 | None = None):
        if device is not None:
            check_calibrated(device)
        self._device = device
        self._infidelities: tuple[float, float] | None = None
        self._patches: dict[int, Patch] = {}

    @classmethod
    def depolarising(
        cls, two_qubit_infidelity: float, one_qubit_infidelity: float = 0.0
    ) -> NoisyBackend:
        """A fully connected device whose gates depolarise, at these average infidelities.

        Parameters
        ----------
        two_qubit_infidelity : float
            That of each two-qubit gate, from 0 to 0.5.
        one_qubit_infidelity : float, default 0.0
            That of each one-qubit gate, from 0 to 0.5.

        Returns
        -------
        NoisyBackend
            A back end with no readout error.

        Examples
        --------
        >>> import qrisk_lib as qr
        >>> coin, noisy = qr.Distribution([0, 1], [0.7, 0.3]), qr.NoisyBackend.depolarising(0.1)
        >>> qr.mean(coin, backend=noisy, seed=1).converged
        False
        """
        for infidelity in (two_qubit_infidelity, one_qubit_infidelity):
            if not 0 <= infidelity <= 0.5:
                raise InputError(f"an infidelity must be from 0 to 0.5, not {infidelity!r}")
        backend = cls()
        backend._infidelities = (two_qubit_infidelity, one_qubit_infidelity)
        return backend

    def bind(self, problem: EstimationProblem) -> _NoisyOracle:
        return _NoisyOracle(problem, self)

    def outcome_probabilities(
        self, circuit: QuantumCircuit, qubits: Sequence[int] | None = None
    ) -> NDArray[np.float64]:
        """The distribution of what the device reads after a circuit.

        Parameters
        ----------
        circuit : QuantumCircuit
            A unitary circuit, with no measurement and no unbound parameter.
        qubits : sequence of int, optional
            The qubits that are read, the lowest bit first. By default all.

        Returns
        -------
        ndarray
            The probability of each outcome.

        Examples
        --------
        >>> import qrisk_lib as qr
        >>> from qrisk_lib.circuits import load_probabilities
        >>> circuit = load_probabilities([0.7, 0.3])
        >>> qr.NoisyBackend.depolarising(0.01).outcome_probabilities(circuit).round(2).tolist()
        [0.7, 0.3]
        """
        patch = self.patch(circuit.num_qubits)
        routed, places = patch.route(flatten(circuit))
        read = [places[qubit] for qubit in (range(len(places)) if qubits is None else qubits)]
        routed.save_probabilities(read)
        return patch.misread(run_saved(routed, patch.simulator)["probabilities"], read)

    def patch(self, qubits: int) -> Patch:
        """The part of the device that runs circuits of this width."""
        check_width(qubits, MAX_NOISY_QUBITS)
        if qubits not in self._patches:
            self._patches[qubits] = (
                depolarising_patch(qubits, *self._infidelities)
                if self._infidelities
                else device_patch(self._device or _brisbane(), qubits)
            )
        return self._patches[qubits]


@cache
def _brisbane() -> BackendV2:
    from qiskit_ibm_runtime.fake_provider import FakeBrisbane  # slow, so not at the top

    return FakeBrisbane()


class _NoisyOracle(SteppedOracle):
    may_be_noisy = True

    def __init__(self, problem: EstimationProblem, backend: NoisyBackend):
        super().__init__(problem)
        check_width(problem.state_preparation.num_qubits, MAX_NOISY_QUBITS)
        self._backend = backend
        self._step = flatten(grover_operator(problem))
        width = self._step.num_qubits
        self._patch = backend.patch(width)
        preparation = QuantumCircuit(width).compose(flatten(problem.state_preparation))
        self._start = self._patch.route(preparation)
        self._steps: dict[tuple[int, ...], tuple[QuantumCircuit, tuple[int, ...]]] = {}
        gates = len(self._step_from(self._start[1])[0])
        self.max_power = max(1, min(MAX_NOISY_POWER, affordable_power(gates, 4**width)))
        self.max_evaluation_qubits = sum(
            2**count - 1 <= min(MAX_NOISY_POWER, affordable_power(gates, 4 ** (width + count)))
            for count in range(1, MAX_NOISY_QUBITS - width + 1)
        )

    def _step_from(self, places: tuple[int, ...]) -> tuple[QuantumCircuit, tuple[int, ...]]:
        """Routing moves the qubits, so each Q is routed from where the last one left them."""
        if places not in self._steps:
            self._steps[places] = self._patch.route(self._step, places)
        return self._steps[places]

    def _run_powers(self, last: int) -> list[NDArray[np.float64]]:
        circuit = QuantumCircuit(self._step.num_qubits)
        part, places = self._start
        read = []
        for power in range(last + 1):
            if power:
                part, places = self._step_from(places)
            circuit.compose(part, inplace=True)
            read.append([places[qubit] for qubit in self._problem.objective_qubits])
            circuit.save_probabilities(read[-1], label=str(power))
        saved = run_saved(circuit, self._patch.simulator)
        return [self._patch.misread(saved[str(power)], on) for power, on in enumerate(read)]

    def _run_phase(self, circuit: QuantumCircuit, readout: range) -> NDArray[np.float64]:
        return self._backend.outcome_probabilities(circuit, readout)
