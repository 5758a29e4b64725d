"""Chromium, with an ear on what it plays, and a bed for it to look at."""

from contextlib import contextmanager
from datetime import UTC, datetime

from playwright.sync_api import sync_playwright

from streammoped import Monitor
from streammoped.journal.blocks import SignalBlock, TemporarySignal
from streammoped.journal.journal import Journal
from streammoped.service.controls import Controls
from streammoped.stream import StreamInfo
from streammoped.ui.view import BedView

from . import missing
from .live import program, until
from .signals import QUICK, RATE

NAMES = ("<b>x</b>", "</script>", "C3", "C4")
#: Whatever goes to the speakers also goes to an analyser. `pitch()` is the loudest frequency now, or 0 in silence.
_EAR = """{
  const connect = AudioNode.prototype.connect;
  let ear;
  AudioNode.prototype.connect = function (target) {
    ear ??= new AnalyserNode(this.context, { fftSize: 32768, smoothingTimeConstant: 0 });
    if (target instanceof AudioDestinationNode) connect.call(this, ear);
    return connect.call(this, target);
  };
  window.pitch = () => {
    if (!ear) return 0;
    const levels = new Float32Array(ear.frequencyBinCount);
    ear.getFloatFrequencyData(levels);
    const loudest = Math.max(...levels);
    return loudest > -50 ? (levels.indexOf(loudest) * ear.context.sampleRate) / ear.fftSize : 0;
  };
}"""
PITCHES = {"episode": 880, "technical": 440}


@contextmanager
def open_page():
    """At the end, no script may have failed, no other host been asked, and no name become markup."""
    if not program("chromium"):
        missing("chromium is not installed")
    with sync_playwright() as playwright:
        flags = ["--disable-quic", "--autoplay-policy=document-user-activation-required"]
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1440, "height": 900}, ignore_https_errors=True)
        page.add_init_script(_EAR)
        errors, requests = [], []
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        yield page
        assert not errors
        assert all(
            url.startswith(("http://127.0.0.1", "https://127.0.0.1", "file:", "data:", "blob:")) for url in requests
        )
        assert page.locator("b").count() == 0


def hear(page, kind):
    until(lambda: abs(page.evaluate("pitch()") - PITCHES[kind]) < 10)


def hear_nothing(page):
    """No tune is looping, and the last tone has died away."""
    until(lambda: page.evaluate("!sound.source && !pitch()"))
    page.wait_for_timeout(1200)  # The page has asked again.
    assert page.evaluate("!sound.source")


def click_on(page, drawing, at):
    """``drawing`` is the script's name for it, and ``at`` a place on the journal's axis."""
    canvas = page.evaluate_handle(f"{drawing}.canvas").as_element()
    canvas.click(position={"x": page.evaluate(f"{drawing}.x({at})"), "y": 60})


class Bedside:
    """A monitor behind a view, driven by hand."""

    def __init__(self, name, recording=True):
        self.monitor = Monitor(NAMES, RATE, stream=name, start=datetime(2031, 5, 6, 3, tzinfo=UTC), **QUICK)
        self.controls, self.journal = Controls(), Journal(live=True, recording=recording)
        info = StreamInfo(name, NAMES, RATE, units=("0.1uV",) * len(NAMES))
        self.journal.begin(self.monitor, info, info)
        self.journal.signal = spool = TemporarySignal()
        self.journal.listeners.append(lambda entry: isinstance(entry, SignalBlock) and spool.add(entry))
        self.view = BedView(name, self.controls, self.journal)
        self.view.attach(self.monitor)

    def push(self, samples):
        self.events = events = self.monitor.push(samples)
        self.journal.add(samples)
        self.deliver(events)
        return self

    def deliver(self, events):
        self.journal.add_events(events)
        self.view.update(events)
        return events

    def answer(self, page):
        """Wait for something to be asked or said on the screen, and return its events."""

        def requested():
            page.wait_for_timeout(50)
            return self.controls.apply_requests(self.monitor) + self.controls.take_events()

        return self.deliver(until(requested))
