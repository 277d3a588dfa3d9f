"""A long solve, as a user meets it in a terminal: its progress line, and Ctrl-C."""

import fcntl
import os
import pty
import select
import signal
import struct
import subprocess
import sys
import termios

import pytest

PREAMBLE = """
import time, warnings, gqmp_nb as gq
warnings.simplefilter("ignore")
problem = gq.point_to_point([[2, 1], [1, 1]], "qpsk", power=1)
"""


@pytest.fixture
def in_terminal(monkeypatch):
    """Runs a script with its stderr on a terminal, and presses Ctrl-C when the progress line shows."""
    monkeypatch.delenv("TQDM_DISABLE", raising=False)

    def run(script):
        screen, terminal = pty.openpty()
        fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        with subprocess.Popen(
            [sys.executable, "-c", PREAMBLE + script],
            stdout=subprocess.PIPE,
            stderr=terminal,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            shown = b""
            while b"best so far" not in shown and process.poll() is None:
                shown += os.read(screen, 4096) if select.select([screen], [], [], 0.1)[0] else b""
            process.send_signal(signal.SIGINT)
            printed = process.communicate(timeout=60)[0]
        os.close(screen), os.close(terminal)
        return shown.decode(), printed.decode()

    return run


def test_ctrl_c_gives_the_best_point_so_far(in_terminal):
    script = (
        "r = problem.solve(starts=10**6); print(r.status.name, r.value, problem.objective(r.x), r.message)"
    )
    shown, printed = in_terminal(script)
    status, value, true, message = printed.split(" ", 3)
    assert "Solving" in shown and "best so far 2.8" in shown
    assert status == "CANCELLED" and "Ctrl-C" in message
    assert float(value) == pytest.approx(float(true)) == pytest.approx(2.837, abs=2e-3)


def test_ctrl_c_stops_a_whole_sweep(in_terminal):
    script = """
try:
    gq.sweep(lambda _: problem, [1, 2], n_jobs=1, starts=10**6)
except KeyboardInterrupt:
    print("stopped")
"""
    assert in_terminal(script)[1].strip() == "stopped"


def test_a_short_solve_shows_nothing(in_terminal):
    assert in_terminal("print(problem.solve(starts=1).success)") == ("", "True\n")


def test_a_log_file_gets_no_progress(monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    script = PREAMBLE + "problem.solve(starts=10**6, time_limit=4)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stdout == done.stderr == b""
