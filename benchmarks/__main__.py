"""Measure everything in one run, and write the manual's page of figures."""

import argparse
import os
import platform
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from benchmarks import compact, contributions, estimators, peers, scaling, tables
from benchmarks.harness import markdown

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"
_PACKAGES = ("qrisk", "qiskit", "qiskit-aer", "qiskit-algorithms", "qiskit-finance", "numpy")


def hardware() -> str:
    processor = platform.processor() or platform.machine()
    if (details := Path("/proc/cpuinfo")).is_file():
        names = [line for line in details.read_text().splitlines() if "model name" in line]
        processor = names[0].split(":")[1].strip() if names else processor
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"


def sections(quick: bool) -> Iterator[str]:
    peer_runs = 1 if quick else peers.PEER_RUNS
    setting = {
        "command": f"`python -m benchmarks{' --quick`' if quick else '` (`make bench`)'}",
        "date": f"{datetime.now(UTC):%Y-%m-%d}",
        "hardware": hardware(),
        "load average at the start": f"{os.getloadavg()[0]:.1f}",
        "software": f"Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in _PACKAGES),
    }
    yield f"""# Performance

The benchmark writes this page. Its times are those of a classical *simulation*, and say nothing of
a quantum advantage. Query costs and coverage are in [Chapter 6](../chapters/06_estimators.ipynb).

{markdown([{"run": name, "value": value} for name, value in setting.items()])}

The peer is qiskit-algorithms' IQAE on Aer's `SamplerV2`, at {peers.PEER_SHOTS} shots a round. It
simulates $Q^k A$ in every round. We simulate $A$ once and draw the shots of every power from its
good probability, which is where most of the gain comes from.

That is not the peer's best setting for queries: about 10 shots a round need roughly half as many,
in more rounds. The peer is not timed there, so the ratios below hold for this setting only.
[Chapter 6](../chapters/06_estimators.ipynb) compares queries with the peer tuned.

Each comparison is at 95% confidence and by the wall clock. Every run has a new process, so nothing
is cached between runs or between the two sides. The clock starts after the imports and a warm-up
on a coin toss, which also sets up our simulator and the peer's sampler and pass manager. It
includes building the circuits. Times are medians, of {peers.OWN_RUNS} runs for us and
{peer_runs} for the peer; a run of over {peers.PEER_PATIENCE} s is not repeated. The peer's
time varies severalfold with the powers that it happens on."""

    yield f"""## One estimate

The mean of a gamma loss on {peers.QUBITS} loading qubits. Both sides get the same circuit. The peer
must unroll its tables of angles into RY and CX gates, where we run each table whole. The rows
"unrolled first" take that advantage away from us. The peer takes {peers.PEER_SHOTS} shots a round,
where about 10 is its best for queries.

{markdown(peers.measure_estimates(peer_runs))}"""

    yield f"""## Credit VaR and CVaR

Two obligors in qiskit-finance's Gaussian model, with {peers.FACTOR_QUBITS} factor qubits, at level
{peers.LEVEL}. VaR is a bisection and CVaR a sum of tail probabilities, each to ±ε. We do the job
in three ways:

- the same steps on our own credit circuit, whose default angles are exact where qiskit-finance
  linearises them;
- `qr.var` and `qr.cvar` to ±ε/(1 − level), on a circuit that loads the distribution of the loss;
- the same steps on the peer's own circuits, so that only the estimator and its back end differ.

{markdown(peers.measure_credit(peer_runs))}

The peer again takes {peers.PEER_SHOTS} shots a round, not the 10 or so that need fewest queries.
Its time grows with 1/ε and ours hardly at all. The default ε is 0.001; at 0.01, much of our time
goes on building circuits and the gain is smaller."""

    yield f"""## Loading qubits

`qr.discretise` and `qr.cvar` of a gamma loss at level 0.95, to ±50 on a CVaR of about 73,000. The
state is four times larger in each row than in the row above. Memory includes the imports.

{markdown(scaling.measure_cvar())}"""

    yield compact.section()

    yield f"""## Repeated estimates

One run within `qr.repeat`, on a problem that is already bound, at p = 0.3.

{markdown(estimators.measure_runs())}"""

    yield f"""## Starting up

{markdown(scaling.measure_start())}"""

    yield f"""## Classical risk contributions

A made-up book at level {contributions.LEVEL}, by the classical method that checks the quantum one.

{markdown(contributions.measure((1_000,)) if quick else contributions.measure())}"""

    yield f"""## Reading a table

CPU seconds from a path to a column of numbers. pandas is told the file's format; our reader has to
find it.

{markdown(tables.measure(10_000) if quick else tables.measure())}"""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--out", type=Path, default=PAGE, help="the page to write")
    parser.add_argument("--quick", action="store_true", help="fewer runs and smaller files")
    arguments = parser.parse_args()
    if not arguments.out.parent.is_dir():
        parser.error(f"there is no folder {arguments.out.parent}")
    written = []
    for section in sections(arguments.quick):
        print(section, end="\n\n", file=sys.stderr, flush=True)
        written.append(section)
    arguments.out.write_text("\n\n".join(written) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
