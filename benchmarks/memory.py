"""The command's peak memory, and how a network's cost grows with its boxes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import lfn_core as lfn
from benchmarks import harness
from benchmarks.harness import alone, peak_megabytes, timed

_RUN_AND_TELL_PEAK = """
import sys, benchmarks.harness, lfn_core.cli
assert lfn_core.cli.main(["run", "--out", sys.argv[1]]) == 0
print(benchmarks.harness.peak_megabytes())
"""


def main() -> None:
    harness.print_table("lfn run at the paper's setting | time | peak MB | limit", _command_rows())
    print()
    heading = "boxes | particles | links | network | ns a particle | bytes a link | L = 3 | peak MB"
    harness.print_table(heading, (alone(grow, boxes) for boxes in (200, 400, 640)))


def _command_rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as kernels:
        for start in ("first, compiling", "later"):
            with tempfile.TemporaryDirectory() as folder:
                environment = os.environ | {"NUMBA_CACHE_DIR": kernels, "LFN_CACHE_DIR": folder}
                command = [sys.executable, "-c", _RUN_AND_TELL_PEAK, f"{folder}/result.nc"]
                run = partial(
                    subprocess.check_output, command, env=environment, stderr=subprocess.DEVNULL
                )
                seconds, output = timed(run, 1)
            yield [start, f"{seconds:.1f} s", f"{float(output.split()[-1]):.0f}", "512"]


def grow(boxes: int) -> list[str]:
    lfn.closeness(lfn.flow_network(lfn.DrivenVortex(), 40), "out", 3)
    idle = peak_megabytes()
    lfn.flow_network(lfn.DrivenVortex(), boxes)
    grown = peak_megabytes() - idle
    seconds, network = timed(lambda: lfn.flow_network(lfn.DrivenVortex(), boxes), 5)
    assert network.particles is not None
    particles, links = network.particles.sum(), network.matrix.nnz
    search_seconds, _ = timed(lambda: lfn.closeness(network, "out", 3), 1)
    return [
        f"{boxes}×{boxes}",
        f"{particles / 1e6:.1f} million",
        f"{links / 1e6:.2f} million",
        f"{seconds:.2f} s",
        f"{1e9 * seconds / particles:.0f}",
        f"{1e6 * grown / links:.0f}",
        f"{search_seconds:.2f} s",
        f"{peak_megabytes():.0f}",
    ]
