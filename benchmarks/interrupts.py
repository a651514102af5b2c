"""Ctrl-C at random moments: python benchmarks/interrupts.py [COUNT]. Each must exit with 130."""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from fleetlab.results import audit

SMALL = ["--set", "demand.total=600", "--set", "demand.generator.zones=50"]
COMMANDS = {
    "run": ["run", *SMALL, "--set", "fleets.sav.matcher=alonso_mora"],
    "campaign": ["campaign", *SMALL, "--set", "sweep.fleets.sav.size=[40,80]"],
}


def start(name: str, out: Path, seed: int) -> subprocess.Popen:
    """A command in a process group of its own, as a terminal starts it."""
    command = [sys.executable, "-m", "fleetlab.cli", *COMMANDS[name], "--out", str(out / name)]
    return subprocess.Popen(
        [*command, "--set", f"seed={seed}"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def main(count: int) -> None:
    """Interrupt `count` commands. One that has ended before its moment comes does not count."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # Children would inherit deafness.
    rng, endings, lasts_s = random.Random(0), Counter[tuple](), {}
    with tempfile.TemporaryDirectory() as folder:
        for seed, name in enumerate([*COMMANDS] * 2, count + 1):  # The first time, it compiles.
            started = time.perf_counter()
            start(name, Path(folder), seed).communicate()
            lasts_s[name] = time.perf_counter() - started
        while endings.total() < count:
            name = rng.choice(["run", "run", "campaign"])
            process = start(name, Path(folder), endings.total() + 1)
            time.sleep(rng.uniform(0.1, lasts_s[name]))
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
                printed = process.communicate()[1]
                # A shell reports death by SIGINT, once Python has shut down, as 130 too.
                status = 130 if process.returncode == -signal.SIGINT else process.returncode
                endings[name, status, "Traceback" in printed or "leaked" in printed] += 1
                assert not audit(Path(folder) / "run")["violations"].any()
    for (name, status, noisy), times in sorted(endings.items()):
        print(f"{name}: {times} exited with {status}{', noisily' * noisy}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
