"""The device behind a sampler, and the passes that fit a circuit to it.

Aer adds noise only to the gates, and the pairs of qubits, that its noise model names. A circuit
that is not brought to those runs without complaint, and without the noise.
"""

import warnings
from typing import Any

from qiskit.circuit import Gate, Measure
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.transpiler import CouplingMap, PassManager, Target, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qrisk_lib.backends.devices import translation_for

_UNIVERSAL = {"u", "u3", "cx", "cz", "ecr"}  # each can stand for all the gates of its size


def device_of(sampler: BaseSamplerV2) -> Any:
    """The sampler's `BackendV2`, or None."""
    device = getattr(sampler, "_backend" if isinstance(sampler, AerSampler) else "backend", None)
    return device() if callable(device) else device


def noise_of(sampler: BaseSamplerV2) -> NoiseModel | None:
    """The noise model that a sampler was given. One for the run overrides the device's."""
    options = getattr(sampler, "options", None)
    given = [
        (getattr(options, "run_options", None) or {}).get("noise_model"),
        (getattr(options, "backend_options", None) or {}).get("noise_model"),
        getattr(getattr(options, "simulator", None), "noise_model", None),
        getattr(getattr(device_of(sampler), "options", None), "noise_model", None),
    ]
    return next((noise for noise in given if isinstance(noise, NoiseModel)), None)


def is_noiseless(sampler: BaseSamplerV2) -> bool:
    """Whether the sampler is known to be a simulator with no noise."""
    if isinstance(sampler, StatevectorSampler):
        return True
    is_simulator = isinstance(device_of(sampler), AerSimulator | BasicSimulator)
    return is_simulator and noise_of(sampler) is None


def passes_for(sampler: BaseSamplerV2, width: int) -> PassManager | None:
    """What prepares a flat circuit of this width for the sampler; None if nothing need be done."""
    device, noise = device_of(sampler), noise_of(sampler)
    if noise is not None and not _is_noise_of(device, noise):
        # The model's qubit i is the circuit's qubit i.
        return _passes(_noisy_target(noise, width), layout_method="trivial")
    if device is None or (isinstance(sampler, AerSampler) and _takes_any_gate(device)):
        return None
    return _passes(device.target, backend=device)


def _passes(target: Target, **options: object) -> PassManager:
    where = {} if "backend" in options else {"target": target}
    return generate_preset_pass_manager(
        optimization_level=1,
        seed_transpiler=0,
        translation_method=translation_for(target),
        **where,
        **options,
    )


def _takes_any_gate(simulator: AerSimulator) -> bool:
    is_coupled = simulator.configuration().coupling_map
    return not is_coupled and simulator.options.method in ("automatic", "statevector")


def _is_noise_of(device: Any, noise: NoiseModel) -> bool:
    """Whether the device has a layout of its own, and the gates that the noise is on."""
    if getattr(device, "coupling_map", None) is None:
        return False
    return set(noise.noise_instructions) <= {*device.operation_names, "measure", "reset"}


def _noisy_target(noise: NoiseModel, width: int) -> Target:
    """The model's gates, on the pairs where it has errors if those connect the circuit's qubits."""
    known = get_standard_gate_name_mapping()
    gates = [known[name] for name in noise.basis_gates if isinstance(known.get(name), Gate)]
    # A model lists cx, sx and rz by default, which would carry the circuit past the noisy gates.
    noisy = set(noise.noise_instructions)
    sizes = {known[name].num_qubits for name in noisy & _UNIVERSAL}
    gates = [gate for gate in gates if gate.name in noisy or gate.num_qubits not in sizes]
    pairs = {
        gate.name: list(noise._local_quantum_errors.get(gate.name, ()))
        for gate in gates
        if gate.num_qubits == 2
    }
    links = CouplingMap([pair for some in pairs.values() for pair in some])
    if links.size() and not pairs.keys() & noise._default_quantum_errors.keys():
        if links.size() >= width and links.is_connected():
            target = Target(num_qubits=links.size())
            singles = [(qubit,) for qubit in range(links.size())]
            for gate in [*gates, Measure()]:
                if places := singles if gate.num_qubits == 1 else pairs.get(gate.name):
                    target.add_instruction(gate, dict.fromkeys(places))
            return target
        warnings.warn(
            f"the noise model's pairs of qubits do not connect the circuit's {width} qubits, so "
            "gates on other pairs run without noise; use a model of a larger device",
            stacklevel=2,
        )
    return Target.from_configuration([*(gate.name for gate in gates), "measure"])
