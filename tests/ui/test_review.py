import base64
import json
import re
from datetime import date, time

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect
from streammoped_adapters.mqtt.messages import encode
from support.browser import NAMES, Bedside, click_on, hear, hear_nothing
from support.live import Process, free_port, get, scratch_broker, until
from support.signals import QUICK_FLAGS, RATE, of_type, parse, seizure, write_csv

from streammoped import InputError
from streammoped.journal.blocks import SignalBlock
from streammoped.journal.moments import Moment
from streammoped.review.pages import PageOptions, read_page
from streammoped.simulate import eeg
from streammoped.stream import Chunk, StreamInfo


def saved(page, name, path):
    with page.expect_download() as download:
        page.get_by_role("button", name=name).click()
    download.value.save_as(path)
    return path


def test_an_alarm_is_heard_and_an_hour_later_opened_paged_marked_and_exported(page, cli, tmp_path):
    x, info = seizure(3900, onset=150, length=20), StreamInfo("bed", NAMES, RATE, units=("0.1uV",) * 4)
    x[3800 * 128 :] = x[100 * 128 : 200 * 128]

    def send(start, stop):
        for first in range(start * 128, stop * 128, 1280):
            client.publish("streammoped/bed/samples", encode(info, Chunk(x[first : first + 1280], "a", first), True), 1)
        until(lambda: monitor.metric("samples_total") == stop * 128)

    with scratch_broker() as (_, broker):
        flags = ("--ui", address := f"127.0.0.1:{free_port()}", "--state", tmp_path / "state", "--record", 0.2)
        monitor = Process(tmp_path, "monitor", f"{broker.url}/bed", *flags, "--stall", 600, *QUICK_FLAGS)
        try:
            until(lambda: monitor.metric("connected"))
            client = broker.client()
            page.goto(f"http://{address}")
            page.locator("h1").click()
            send(0, 170)
            hear(page, "episode")
            page.get_by_role("button", name="Acknowledge").click()
            send(170, 3800)
            assert monitor.metric("aeeg_upper_volts", side="left") == pytest.approx(50e-6, rel=0.5)

            until(lambda: page.evaluate("review.overview.now - review.overview.first >= 3799"))
            onset = page.evaluate("review.overview.spans.find((span) => span.kind === 'episode').at")
            # Expired signal is deleted on a timer. Wait for that before clicking, because traces that are
            # already shown are not reloaded when their signal is deleted.
            overlaps = f"([since, until]) => since < {onset + 1900} && until > {onset + 1700}"
            until(lambda: not page.evaluate(f"review.overview.held.some({overlaps})"))
            click_on(page, "review.history.trends", onset + 1800)
            until(lambda: page.evaluate("review.shown?.missing") == "no signal was kept of this time")
            click_on(page, "review.history.trends", onset)
            expect(page.locator("#review")).to_contain_text("REVIEW, NOT LIVE")
            expect(page.locator("#review-time")).to_contain_text("1 h 1 min ago")
            expect(page.locator("#live")).to_be_hidden()
            page.select_option("#filter", "none")
            page.get_by_role("button", name="Page forward").click()
            first = round((monitor.events("alarm")[0]["time"] + 8) * RATE)
            steps = np.diff(x[first : first + 1280, 2]) / 10
            until(
                lambda: np.allclose(
                    np.diff(page.evaluate("[...review.shown.page?.values[2] ?? [0, 0]]")), steps, atol=1
                )
            )

            page.fill("#mark-note", "<b>clear</b>")
            page.get_by_role("button", name="Seizure", exact=True).click()
            expect(page.locator("#past-alarms")).to_contain_text("marked seizure")
            expect(page.locator("#events")).to_contain_text("<b>clear</b>")
            clip = saved(page, "Export EDF", tmp_path / "clip.edf")

            send(3800, 3870)
            expect(page.locator("#live")).to_be_visible()
            hear(page, "episode")
            page.get_by_role("button", name="Back to the review").click()
            expect(page.locator("#mark-note")).to_have_value("<b>clear</b>")
            assert cli("export", tmp_path / "state", "-o", tmp_path / "all.edf").returncode == 0
        finally:
            monitor.stop()
    assert monitor.events("mark")[0]["alarm"] == monitor.events("alarm")[0]["id"]
    assert parse(cli("evaluate", clip, *QUICK_FLAGS, "--no-curve", "--json").stdout)[0]["seizure_spans"][0][0] == 120
    assert "\tseizure\t<b>clear</b>\t" in (tmp_path / "all_events.tsv").read_text()


def test_a_replay_skips_to_its_end_and_a_missed_seizure_is_marked_there(page, cli, tmp_path):
    path = write_csv(tmp_path / "x.csv", seizure(1200), NAMES)
    flags = ("--rate", RATE, "--ui", address := f"127.0.0.1:{free_port()}", *QUICK_FLAGS)
    replay = Process(tmp_path, "replay", path, *flags, metrics=False)
    try:
        until(lambda: json.loads(get(f"http://{address}/api/beds")[1] or "[]"))
        page.goto(f"http://{address}")
        page.get_by_role("button", name="Skip to the end").click()
        expect(page.locator("#review-event")).to_contain_text("alarm: possible seizure")
        expect(page.get_by_role("img", name="(unit unknown)").last).to_be_visible()
        hear_nothing(page)
        click_on(page, "review.history.trends", 900)
        expect(page.locator("#mark-fields")).to_be_hidden()
        start = until(lambda: page.evaluate("review.shown.start > 800 && review.shown.start"))
        click_on(page, "review.traces", start + 2)
        page.keyboard.press("ArrowRight")
        until(lambda: page.evaluate("review.shown.start") == start + 10)
        click_on(page, "review.traces", start + 17)
        page.get_by_role("button", name="Missed seizure").click()
        expect(page.locator("#past-alarms")).to_contain_text("an episode with no alarm")
        saved(page, "Export marks", tmp_path / "x_events.tsv")
        page.get_by_role("button", name="Withdraw").click()
        expect(page.locator("#past-alarms tr")).to_have_count(1)
    finally:
        replay.stop()
    score = parse(cli("evaluate", path, "--rate", RATE, *QUICK_FLAGS, "--no-curve", "--json").stdout)[0]
    assert score["seizure_spans"] == [pytest.approx([start + 2, start + 17], abs=0.1)]
    assert [event["label"] for event in replay.events("mark")] == ["seizure", "none"]


def test_marks_follow_an_open_alarm_can_be_several_in_one_and_go_with_their_patient(page, screen):
    x, bed = seizure(4200, onset=60, length=60), Bedside("a")
    screen.views = {"a": bed.push(x[: 70 * 128]).view}
    onset = bed.journal.timeline.spans("alarm")[0].at

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()
        bed.answer(page)
        return [
            (mark.event["label"], round(mark.at - onset), round(mark.event["duration"]))
            for mark in bed.journal.timeline.marks()
        ]

    def choose(start, end):
        for at in (start, end):
            click_on(page, "review.traces", onset + at)

    page.goto(screen.url)
    expect(page.locator("#past-alarms")).to_contain_text("open")
    page.get_by_role("button", name="Review", exact=True).click()
    expect(page.locator("#mark-hint")).to_contain_text("still open")
    expect(page.locator("#review-event")).to_contain_text(re.compile(r"since \d\d:\d\d:\d\d"))
    page.select_option("#hours", "1")
    (end,) = of_type(bed.push(x[70 * 128 :]).events, "alarm_end")
    expect(page.locator("#past-alarms")).to_have_text("None")
    expect(page.locator("#mark-length")).to_have_value(f"{end.duration:g}")
    assert press("Artefact") == [("artefact", 0, round(end.duration))]
    page.focus("#montage")
    start = page.evaluate("review.shown.start")
    page.keyboard.press("ArrowRight")
    until(lambda: page.evaluate("review.shown.start") == start + 10)
    first = round(start + 10 - onset)
    choose(first + 1, first + 3)
    assert press("Seizure") == [("seizure", first + 1, 2)]
    choose(first + 5, first + 7)
    assert press("Seizure") == [("seizure", first + 1, 2), ("seizure", first + 5, 2)]
    choose(first + 6, first + 9)
    assert press("Seizure") == [("seizure", first + 1, 2), ("seizure", first + 6, 3)]
    expect(page.locator("#review-said")).to_contain_text("in place of 1")
    assert press("Withdraw") == [("seizure", first + 1, 2)]
    bed.deliver(bed.monitor.new_patient())
    expect(page.locator("#review")).to_be_hidden()
    with pytest.raises(InputError, match="this patient"):
        bed.view.review("mark", {"at": onset, "label": "seizure", "duration": 5})


def test_a_mark_that_is_sent_twice_before_it_is_logged_is_one():
    bed = Bedside("a").push(seizure(25, strength=0, onset=0))
    for _ in range(2):
        bed.view.review("mark", {"at": bed.journal.first_at + 5, "label": "seizure", "duration": 5})
    bed.deliver(bed.controls.take_events())
    assert len(bed.journal.timeline.marks()) == 1


def test_a_burst_on_a_suppressed_page_keeps_its_size():
    x = np.random.default_rng(0).normal(0, 0.5, (2560, 1))
    x[1000:1200, 0] = 300 * np.sin(np.arange(200) / 4)
    page = read_page(lambda *_: [SignalBlock(Moment(0, 0, None), 256, ("C3",), ("uV",), x)], PageOptions(filter="none"))
    assert np.frombuffer(base64.b64decode(page["values"]), "<i2") * page["sizes"][0] == pytest.approx(x[:, 0], abs=0.1)


def test_a_bed_that_does_not_record_says_how_to():
    view = Bedside("a", recording=False).push(seizure()).view
    assert "--record" in view.review("page", {"at": view.summary()["now"] - 20})["missing"]


@pytest.mark.parametrize(
    ("route", "values", "cause"),
    [
        ("trends", {"hours": 25}, "up to 24 hours"),
        ("page", {"at": "nan"}, "must be a number"),
        ("page", {"seconds": 0}, "longer than 0 s"),
        ("page", {"seconds": 86400}, "too many samples"),
        ("page", {"montage": "x"}, "unknown montage"),
        ("export", {"event": "x"}, "no such event"),
        ("export", {"at": 5}, "no signal was kept"),
        ("mark", {"label": "stroke"}, "unknown label"),
        ("mark", {"at": 1e15}, "outside the time"),
        ("mark", {"at": 5}, "outside the time"),
        ("mark", {"duration": -1}, "must end after"),
        ("mark", {"alarm": "x"}, "no such alarm"),
        ("mark", {"note": "x" * 501}, "over 500"),
        ("mark", {"note": ["x"]}, "must be text"),
        ("withdraw", {"event": "x"}, "no such mark"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(route, values, cause):
    bed = Bedside("a").push(seizure(25, strength=0, onset=0))
    with pytest.raises(InputError, match=cause):
        bed.view.review(route, {"at": bed.journal.first_at + 5, "label": "seizure", "duration": 5} | values)
    assert not bed.controls.queued_events()


def test_a_page_is_in_its_montage_with_chains_grouped_without_drift_or_mains_and_broken_at_a_gap():
    t = np.arange(256 * 30) / 256
    x = np.outer(np.sin(2 * np.pi * 10 * t), np.arange(19) * 1e-5) + np.outer(
        0.01 + 1e-4 * np.sin(2 * np.pi * 50 * t), np.arange(19)
    )
    blocks = [
        SignalBlock(Moment(at, at, None), 256, eeg.CHANNELS, ("V",) * 19, x[at * 256 : end * 256].astype("f4"))
        for at, end in ((0, 17), (18, 30))
    ]
    page = read_page(lambda *_: blocks, PageOptions(10, 10, "bipolar"))
    digits = np.frombuffer(base64.b64decode(page["values"]), "<i2").reshape(18, -1)
    assert [[page["channels"][column] for column in group] for group in page["groups"]][::4] == [
        ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"],
        ["Fz-Cz", "Cz-Pz"],
    ]
    assert (page["unit"], page["sides"][3:5]) == ("µV", ["left", "right"])
    assert digits[0, :1280] * page["sizes"][0] == pytest.approx(-20 * np.sin(2 * np.pi * 10 * t[:1280]), abs=1)
    assert np.flatnonzero(digits[0] == -32768).tolist() == list(range(7 * 256, 8 * 256))


def test_the_report_opens_with_a_summary_and_trends_and_technical_alarms_crowd_out_no_episode(page, cli, tmp_path):
    x = seizure(3000, onset=2900, length=20) / 10
    for second in range(100, 2700, 60):
        x[second * 128 : (second + 35) * 128] = 0
    signals = [
        edfio.EdfSignal(column, RATE, label=name, physical_dimension="uV")
        for name, column in zip(NAMES, x.T, strict=True)
    ]
    began = {"starttime": time(23, 30), "recording": edfio.Recording(startdate=date(2031, 5, 6))}
    edfio.Edf(signals, **began).write(tmp_path / "x.edf")
    cli("replay", tmp_path / "x.edf", "--report", tmp_path / "r.html", *QUICK_FLAGS)
    page.goto((tmp_path / "r.html").as_uri())
    expect(page.locator("#summary")).to_contain_text("from 23:30:00 to 00:20:00 (day 2)")
    expect(page.locator("#summary")).to_contain_text("Technical alarms44")
    expect(page.locator("#alarms")).to_contain_text("Alarm at 00:18:2")
    expect(page.locator("#alarms")).to_contain_text("<b>x</b>")
    expect(page.locator("#alarms").get_by_role("img", name="µV, negative up")).to_have_count(1)
    expect(page.locator("#technical canvas")).to_have_count(4)
    expect(page.locator("#technical tr")).to_have_count(40)
    expect(page.locator("#statistics canvas")).to_have_count(5)
    tops = [page.locator(part).bounding_box()["y"] for part in ("#summary", "#trends canvas", "#alarms", "#technical")]
    assert tops == sorted(tops)
    times = page.evaluate("[...unpack(Object.values(report.excerpts)[0]).times]")
    assert times[0] < 2895 and times[-1] > 2910
    assert page.evaluate("report.trends.clock.anchors") == [[0, 23.5 * 3600]]
