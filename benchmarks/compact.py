"""The accuracy, size and cost of compact losses. Run alone with `python -m benchmarks.compact`."""

import time
from typing import Any

from scipy import stats

import qrisk_lib as qr
from benchmarks.harness import Row, duration, markdown, timed
from qrisk_lib.circuits.cost import two_qubit_gates
from qrisk_lib.laws import reference
from qrisk_lib.measures.result import job_of

QUBITS = 20
LEVELS = (0.95, 0.975, 0.99)
LAWS = {
    "gamma, shape 1.3635": stats.gamma(1.3635, scale=15373),
    "gamma, shape 0.5": stats.gamma(0.5),
    "lognormal, σ = 0.74": stats.lognorm(0.74),
    "lognormal, σ = 1": stats.lognorm(1),
    "normal": stats.norm(),
}


def cvar_job(law: Any, qubits: int) -> tuple[float, int, float, qr.RiskEstimate]:
    start = time.process_time()
    loss = qr.compact(law, qubits)
    result = qr.cvar(loss, LEVELS[-1], seed=1)
    seconds = time.process_time() - start
    error = max(abs(qr.exact.cvar(loss, at) / reference.cvar(law, at) - 1) for at in LEVELS)
    return seconds, loss.rank, error, result


def warm_up() -> None:
    qr.mean(qr.compact(stats.norm(), qubits=2))


def measure(name: str, qubits: int) -> Row:
    timing = timed(cvar_job, LAWS[name], qubits, warm_up=warm_up)
    seconds, rank, error, result = timing.result
    job = job_of(result)
    assert job is not None
    circuits = [problem.state_preparation for problem, _ in job.problems()]
    cx = max(map(two_qubit_gates, circuits))
    return {
        "distribution": name,
        "loading qubits": qubits,
        "rank": rank,
        "CVaR error": f"{error:.1e}",
        "qubits of A": max(circuit.num_qubits for circuit in circuits),
        "CX": cx,
        "CPU time": duration(seconds),
        "peak MB": round(timing.peak_megabytes),
    }


def section() -> str:
    cases = [(next(iter(LAWS)), qubits) for qubits in (8, 12, 16)]
    cases += [(name, QUBITS) for name in LAWS]
    levels, table_cx = ", ".join(map(str, LEVELS)), 2 ** (QUBITS + 1) - 2
    return f"""## Compact circuits

`qr.compact` and one `qr.cvar` at level {LEVELS[-1]} and the default ε, timed together in CPU
seconds. `python -m benchmarks.compact` runs this section alone. The error is that of the loaded
CVaR, relative to the continuous distribution's: the worst at levels {levels}. CX gates are those of
the largest $A$, transpiled to CX and one-qubit gates with all qubits connected. Tables of angles
would take $2^{{n+1}} - 2$, which is {table_cx:,} on {QUBITS} loading qubits.

{markdown([measure(*case) for case in cases])}"""


if __name__ == "__main__":
    print(section())
