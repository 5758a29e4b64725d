"""``--jobs``, and the kernels' cache."""

import os
import subprocess
import sys
import time

import psutil
import pytest
from support.live import until
from support.signals import QUICK_FLAGS, RATE, seizure, write_csv

COMMAND = [sys.executable, "-m", "streammoped"]


def run(*words, **environment):
    command = [str(word) for word in words]
    return subprocess.run(
        command, env=os.environ | environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def without_progress(output):
    return [line for line in output.splitlines() if not line.endswith("%")]


@pytest.mark.parametrize("command", [["replay", "--all"], ["evaluate", "--json"]])
def test_two_jobs_print_what_one_does_although_the_first_file_takes_longest(tmp_path, command):
    for folder, seconds in (("a", 900), ("b", 100), ("c", 5), ("d", 100)):
        (tmp_path / folder).mkdir()
        write_csv(
            tmp_path / folder / "x.csv", seizure(seconds, onset=min(60, seconds / 2), length=min(30, seconds / 4))
        )
        (tmp_path / folder / "x_events.tsv").write_text("onset\tduration\teventType\n60\t30\tsz\n")
    serial, parallel = (
        run(*COMMAND, *command, tmp_path, "--rate", RATE, *QUICK_FLAGS, "--jobs", jobs) for jobs in (1, 2)
    )
    assert parallel.returncode == serial.returncode
    assert without_progress(parallel.stdout) == without_progress(serial.stdout)
    assert serial.returncode == 2 and "shorter than the baseline" in serial.stdout
    assert "x#4" in serial.stdout or '"curve"' in serial.stdout


@pytest.mark.parametrize(("victim", "status"), [("command", 0), ("job", 1)])
def test_a_stop_or_a_killed_job_leaves_nothing_running(tmp_path, victim, status):
    for name in "ab":
        os.mkfifo(tmp_path / f"{name}.csv")  # Reading a pipe with no writer blocks, so no job ends by itself.
    words = [*COMMAND, "replay", tmp_path / "a.csv", tmp_path / "b.csv", "--jobs", "2"]
    command = psutil.Popen(words, stderr=subprocess.PIPE, text=True)
    # A worker has a second thread once it is initialised.
    until(lambda: sum(child.num_threads() > 1 for child in command.children()) >= 2)
    jobs = command.children()
    time.sleep(0.5)
    command.terminate() if victim == "command" else jobs[-1].kill()
    errors = command.communicate(timeout=30)[1]
    assert (command.returncode, "Traceback" in errors, "a job was killed" in errors) == (status, False, bool(status))
    assert psutil.wait_procs(jobs, 10)[1] == []


def test_zero_jobs_are_refused(cli, tmp_path):
    assert "jobs is 0; choose" in cli("replay", write_csv(tmp_path / "x.csv", seizure()), "--jobs", 0).stderr


def test_compiling_is_logged_once_and_is_repeated_for_a_damaged_cache_or_a_changed_callee(tmp_path):
    (package := tmp_path / "more").mkdir()
    (package / "caller.py").write_text(
        "from .._jit import kernel\nfrom .callee import value\nfrom .size import SIZE\n"
        "@kernel()\ndef answer():\n    return SIZE * value()\n"
    )
    (package / "size.py").write_text("SIZE = 1")
    script = (
        f"import streammoped; streammoped.__path__.append({str(tmp_path)!r})\n"
        "from streammoped.outputs import start_logging; start_logging()\n"
        "from streammoped.more.caller import answer; print(answer())"
    )

    def answer(value=None):
        if value:
            callee = f"from .._jit import helper\n@helper\ndef value():\n    return {value}\n"
            (package / "callee.py").write_text(callee)
        *logged, result = run(
            sys.executable, "-Bc", script, NUMBA_CACHE_DIR=str(tmp_path / "cache")
        ).stdout.splitlines()
        return [line.split()[0] for line in logged], result

    assert [answer(1), answer(), answer(2)] == [(["compiling"], "1"), ([], "1"), (["compiling"], "2")]
    (package / "size.py").write_text("SIZE = 10")
    assert answer() == (["compiling"], "20")
    for path in package.iterdir():  # As when a container image is pulled.
        os.utime(path, (1, 1))
    assert answer() == ([], "20")
    next((tmp_path / "cache").rglob("*.nbi")).write_bytes(b"")
    assert answer() == (["compiling"], "20")


def test_compile_succeeds_and_a_warm_up_leaves_no_kernel_to_load_beside_a_live_stream():
    assert run(*COMMAND, "compile").stdout.splitlines()[-1].startswith("ready")
    script = """
import numba, numpy, streammoped, gc
from streammoped.monitor import warm_up
from streammoped.simulate.eeg import demo_recording
def loaded():
    kernels = [item for item in gc.get_objects() if isinstance(item, numba.core.dispatcher.Dispatcher)]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}
warm_up(streammoped.Settings().with_preset().detectors)
before, demo = loaded(), demo_recording()
monitor = streammoped.Monitor(demo.channels, demo.rate)
monitor.start_trends("uV")
demo.data[20000:21000, 3] = 0
demo.data.flags.writeable = False
types = {event.type for at in range(0, len(demo.data), 64) for event in monitor.push(demo.data[at : at + 64])}
sensors = streammoped.Monitor(3, 1, preset="sensors", detectors=["moped"])
sensors.push(numpy.random.default_rng(0).normal(size=(3000, 3)))
print(types >= {"alarm", "change", "quality"}, loaded() - before)
"""
    assert run(sys.executable, "-c", script).stdout == "True set()\n"
