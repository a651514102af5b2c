import signal
import subprocess
import sys

import pytest

from fleetlab.core.interrupts import uninterrupted

SCRIPT = """
import signal
from fleetlab.core.interrupts import ending_with, stop_now

class Deaf:
    def __del__(self):  # Python would print a KeyboardInterrupt from here, and go on.
        signal.raise_signal(signal.SIGINT)
        print("unheard")

signal.signal(signal.SIGINT, stop_now)
with ending_with(lambda: print("tidied")):
    Deaf()
"""


def test_ctrl_c_tidies_up_and_exits_with_130_wherever_it_lands():
    ended = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, "tidied\n", "")


def test_it_waits_for_what_must_be_whole():
    done = []

    def work():
        with uninterrupted():
            signal.raise_signal(signal.SIGINT)
            done.append(True)

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        work()
    signal.signal(signal.SIGINT, earlier)
    assert done
