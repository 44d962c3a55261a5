"""Whole commands, by this checkout and by an earlier release in turn."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from loops import willems_chain
from lots import with_lots
from measuring import timed, verdict

import ssplace

HERE = Path(__file__).resolve().parents[1]
BULLDOZER_RUNS = 5


class Installation:
    """A checkout that starts with no compiled code. What it compiles is kept in `folder`."""

    def __init__(self, checkout, folder):
        folder.mkdir()
        self.folder = folder
        self.environment = os.environ | {
            "PYTHONPATH": str(checkout.resolve()),
            "NUMBA_CACHE_DIR": str(folder),
            # An installed package has its bytecode, whatever this shell says.
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        }

    def seconds_to_solve(self, network):
        path = self.folder / "network.toml"
        ssplace.save(network, path)
        command = [sys.executable, "-m", "ssplace", "solve", str(path)]
        options = {"check": True, "capture_output": True, "cwd": self.folder, "env": self.environment}
        seconds, _ = timed(subprocess.run, command, **options)
        return seconds


def beside_a_release(options):
    yield "Work", "Seconds", "Before", "Times quicker", "Target", "Result"
    small = ssplace.example("shared-parts")
    numbers = sorted({3, 10, 20, 21} & set(options.chains))
    chains = [willems_chain(options.data, number, 0.25) for number in numbers]
    works = [
        ("A first plain solve and a first with lots", [small, with_lots(small)], 2),
        (f"The bulldozer, {BULLDOZER_RUNS} times", [ssplace.example("bulldozer")] * BULLDOZER_RUNS, 1.5),
        ("Lots and reviews at bought parts", [with_lots(chain) for chain in chains], 2.5),
        ("And at all stages", [with_lots(chain, everywhere=True) for chain in chains], 1.5),
    ]
    with tempfile.TemporaryDirectory() as name:
        this = Installation(HERE, Path(name) / "now")
        earlier = Installation(options.before, Path(name) / "before")
        for work, networks, target in works:
            now = 0.0
            before = 0.0
            for network in networks:
                now += this.seconds_to_solve(network)
                before += earlier.seconds_to_solve(network)
            ratio = before / now
            yield work, f"{now:.1f}", f"{before:.1f}", f"{ratio:.1f}", target, verdict(ratio >= target)
