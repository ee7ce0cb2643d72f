"""A few qubits of a noisy device: few enough for their density matrix to be simulated."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.noise.device import basic_device_gate_errors

from qrisk_lib.errors import InputError, InputTypeError


@dataclass(frozen=True)
class Patch:
    """Some connected qubits, renumbered from 0, with their gates and errors."""

    target: Target
    simulator: AerSimulator
    readout_errors: tuple[float, ...]

    def route(
        self, circuit: QuantumCircuit, places: Sequence[int] | None = None
    ) -> tuple[QuantumCircuit, tuple[int, ...]]:
        """The circuit in the device's gates, and where its qubits end, from where they start."""
        routed = transpile(
            unlabelled(circuit),
            target=self.target,
            translation_method=translation_for(self.target),
            initial_layout=None if places is None else list(places),
            optimization_level=1,
            qubits_initially_zero=False,
            seed_transpiler=0,
        )
        ends = routed.layout.final_index_layout() if routed.layout else range(circuit.num_qubits)
        return routed, tuple(ends)

    def misread(self, law: NDArray[np.float64], qubits: Sequence[int]) -> NDArray[np.float64]:
        """The law of the bits that are reported, from the law of the qubits."""
        errors = [self.readout_errors[qubit] for qubit in reversed(qubits)]
        flips = [np.array([[1 - error, error], [error, 1 - error]]) for error in errors]
        return reduce(np.kron, flips) @ np.clip(law, 0, None)


def unlabelled(circuit: QuantumCircuit, keep: Collection[str] = ()) -> QuantumCircuit:
    """The circuit without its gates' labels: Aer gives a labelled gate the noise of its label."""
    labelled = [at for at, gate in enumerate(circuit.data) if gate.label and gate.label not in keep]
    circuit = circuit.copy() if labelled else circuit
    for at in labelled:
        gate = circuit.data[at].operation.to_mutable()
        gate.label = None
        circuit.data[at] = circuit.data[at].replace(operation=gate)
    return circuit


def translation_for(target: Target) -> str | None:
    """Qiskit's default translation fails where the two-qubit gate differs from pair to pair."""
    links = {
        frozenset(frozenset(on) for on in target[name] if on)
        for name in _gate_names(target)
        if target.operation_from_name(name).num_qubits == 2
    }
    return "synthesis" if links and frozenset().union(*links) not in links else None


def _simulator(noise: NoiseModel) -> AerSimulator:
    # Truncation would drop idle qubits, whose probabilities we may still save.
    simulator = AerSimulator(method="density_matrix", noise_model=noise, enable_truncation=False)
    # Merging the gates and errors of each pair of qubits makes a routed circuit about 4× faster.
    simulator.set_options(fusion_threshold=1, fusion_max_qubit=2)
    simulator._target = simulator.target
    return simulator


def depolarising_patch(qubits: int, two_qubit: float, one_qubit: float) -> Patch:
    """Fully connected qubits. An average infidelity r depolarises with probability r·d/(d − 1)."""
    noise = NoiseModel(basis_gates=["u", "cx"])
    if two_qubit:
        noise.add_all_qubit_quantum_error(depolarizing_error(two_qubit * 4 / 3, 2), "cx")
    if one_qubit:
        noise.add_all_qubit_quantum_error(depolarizing_error(one_qubit * 2, 1), "u")
    target = Target.from_configuration(["u", "cx"] if qubits > 1 else ["u"], num_qubits=qubits)
    return Patch(target, _simulator(noise), (0.0,) * qubits)


def check_calibrated(device: BackendV2) -> None:
    """Refuse a device that has no errors to simulate."""
    if not isinstance(device, BackendV2):
        raise InputTypeError(
            f"device must be a BackendV2, such as FakeManilaV2(), not {device!r}; a noise model "
            "goes in Aer's SamplerV2"
        )
    target = device.target
    stated = (properties for name in target.operation_names for properties in target[name].values())
    if not any(getattr(properties, "error", None) is not None for properties in stated):
        raise InputError(
            f"the device {device.name!r} has no calibration data; pass one that has, such as "
            "FakeManilaV2(), or use NoisyBackend.depolarising(infidelity)"
        )


def _error(target: Target, name: str, on: tuple[int, ...]) -> float:
    properties = target[name].get(on) if name in target else None
    return getattr(properties, "error", None) or 0.0


def device_patch(device: BackendV2, qubits: int) -> Patch:
    """The connected qubits of a device with the least two-qubit and readout error."""
    whole = device.target
    chosen = _best_qubits(whole, qubits)
    number = {qubit: index for index, qubit in enumerate(chosen)}
    known = whole.qubit_properties and [whole.qubit_properties[qubit] for qubit in chosen]
    target = Target(num_qubits=qubits, dt=whole.dt, qubit_properties=known)
    for name in sorted(_gate_names(whole)):
        inside = {
            tuple(number[qubit] for qubit in on): whole[name].get(on)
            for on in _places(whole, name)
            if set(on) <= number.keys()
        }
        if inside:
            target.add_instruction(whole.operation_from_name(name), inside)
    noise = NoiseModel(basis_gates=list(target.operation_names))
    for name, on, error in basic_device_gate_errors(target=target):
        noise.add_quantum_error(error, name, on)
    readout = tuple(_error(whole, "measure", (qubit,)) for qubit in chosen)
    return Patch(target, _simulator(noise), readout)


def _gate_names(target: Target) -> list[str]:
    names = target.operation_names
    return [name for name in names if isinstance(target.operation_from_name(name), Gate)]


def _places(target: Target, name: str) -> list[tuple[int, ...]]:
    """The qubits on which a gate may act."""
    if None not in target[name]:
        return list(target[name])
    size = target.operation_from_name(name).num_qubits
    return list(permutations(range(target.num_qubits), size)) if 0 < size <= 2 else []


def _best_qubits(target: Target, count: int) -> list[int]:
    """Grow a patch from each qubit along its cheapest links, and keep the cheapest patch."""
    readout = [_error(target, "measure", (qubit,)) for qubit in range(target.num_qubits)]
    links: dict[int, dict[int, float]] = {qubit: {} for qubit in range(target.num_qubits)}
    for name in _gate_names(target):
        for on in _places(target, name):
            if len(on) == 2:
                links[on[0]][on[1]] = links[on[1]][on[0]] = _error(target, name, on)
    patches = []
    for start in links:
        patch, cost = [start], readout[start]
        for _ in range(count - 1):
            offers = [
                (error + readout[other], other)
                for qubit in patch
                for other, error in links[qubit].items()
                if other not in patch
            ]
            if not offers:
                break
            price, other = min(offers)
            patch, cost = [*patch, other], cost + price
        if len(patch) == count:
            patches.append((cost, patch))
    if not patches:
        raise InputError(f"the device has no {count} connected qubits")
    return min(patches)[1]
