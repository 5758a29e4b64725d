"""Runs a tutorial from its Markdown, and checks the output that the page shows.

A tutorial's steps are its fenced code blocks, up to the heading that begins "Use your own":

- a ``python`` block is saved under the file name that ends the paragraph before it, as in "Save this as `x.py`:";
- each line of an ``sh`` block is a command;
- a ``text`` block is the standard output of the command before it. Spacing and line breaks are ignored, and ``...``
  matches any text.

A page about Python is run by ``run_python_page`` instead, as one session.
"""

import io
import re
import runpy
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from support.live import free_port, until

from streammoped.cli import main

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
_BLOCK = re.compile(r"(?:`(?P<file>[\w.]+)`:\n\n)?^```(?P<language>\w+)\n(?P<body>.*?)^```", re.S | re.M)


@dataclass
class Step:
    """One command of a tutorial, and the output that the page shows for it, if any."""

    words: list[str]
    shown: str | None = None

    def check(self, output):
        assert self.shown is None or matches(self.shown, output), (
            f"The page is out of date. For `{shlex.join(self.words)}` it shows\n\n{self.shown}\n"
            f"but the output is\n\n{output}"
        )


def code_blocks(text, language):
    return [block["body"] for block in _BLOCK.finditer(text) if block["language"] == language]


def matches(shown, output):
    """Return whether ``output`` is what a page shows, apart from spacing and the parts that ``...`` leaves out."""
    pattern = ".*".join(re.escape(part.strip()) for part in " ".join(shown.split()).split("..."))
    return re.fullmatch(pattern, " ".join(output.split())) is not None


def prepare(name):
    """Save the tutorial's scripts in the current folder, and return its steps."""
    text = (DOCS / "tutorials" / f"{name}.md").read_text().partition("\n## Use your own")[0]
    steps = []
    for block in _BLOCK.finditer(text):
        if block["language"] == "python":
            Path(block["file"]).write_text(block["body"])
        elif block["language"] == "sh":
            steps += [Step(shlex.split(line)) for line in block["body"].splitlines()]
        else:
            assert block["language"] == "text" and steps[-1].shown is None, f"this block is not checked: {block[0]}"
            steps[-1].shown = block["body"]
    return steps


def run(step):
    """Run a step in this process, which saves loading the kernels again, and check its output."""
    program, *arguments = step.words
    with redirect_stdout(io.StringIO()) as output:
        if program == "python":
            runpy.run_path(*arguments, run_name="__main__")
        else:
            assert program == "streammoped"
            assert main(arguments) == 0
    step.check(output.getvalue())


def run_tutorial(name):
    """Run every step in the current folder, and return the steps."""
    steps = prepare(name)
    for step in steps:
        run(step)
    return steps


def run_python_page(page, until="\n## Use your own"):
    """Run a page's ``python`` blocks in one session, up to ``until``. Return how many ``text`` blocks were checked."""
    names, output, checked = {}, None, 0
    for block in _BLOCK.finditer((DOCS / page).read_text().partition(until)[0]):
        if block["language"] == "python":
            assert not output, f"the page does not show this output:\n{output}"
            with redirect_stdout(io.StringIO()) as printed:
                exec(block["body"], names)
            output = printed.getvalue()
        elif block["language"] == "text" and output:
            Step([page], block["body"]).check(output)
            output, checked = None, checked + 1
    assert not output, f"the page does not show this output:\n{output}"
    return checked


def run_live_tutorial(speed, watch_screen):
    """Run live-bed.md in the current folder, publishing at ``speed``, and return its steps.

    ``watch_screen(url)`` is called while the monitor runs, in place of the reader's time in the browser.
    """
    steps = prepare("live-bed")
    with ExitStack() as stack:
        for step in steps:
            if step.words[1] == "publish":
                publisher = stack.enter_context(_in_background([*step.words, "--speed", str(speed)]))
                until(lambda: "waiting for a listener" in Path("publish.log").read_text())
            elif step.words[1] == "monitor":
                address = f"127.0.0.1:{free_port()}"
                words = [word.replace("127.0.0.1:8050", address) for word in step.words]
                monitor = stack.enter_context(_in_background(words))
                until(lambda: "the screen is at" in Path("monitor.log").read_text())
                watch_screen(f"http://{address}")
                assert publisher.wait() == 0
                until(lambda: "the source is lost" in Path("monitor.out").read_text())
                until(lambda: "alarm_end" in Path("monitor.out").read_text())  # Detection may lag behind the source.
                monitor.send_signal(signal.SIGINT)
                assert monitor.wait() == 0
                step.check(Path("monitor.out").read_text())
            else:
                run(step)
    return steps


@contextmanager
def _in_background(words):
    """Run a command as a process, with its output in COMMAND.out and its log in COMMAND.log."""
    with open(f"{words[1]}.out", "w") as output, open(f"{words[1]}.log", "w") as log:
        process = subprocess.Popen([sys.executable, "-m", *words], stdout=output, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        print(Path(log.name).read_text())


def run_tutorial_script(name, file):
    """Run one of a tutorial's scripts in the current folder."""
    prepare(name)
    run(Step(["python", file]))
