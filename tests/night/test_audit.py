"""Users' actions in the event log. The signal is synthetic."""

import shutil
from pathlib import Path

from support.night import Night
from support.signals import parse, seizure

from streammoped import Event
from streammoped.service.state import event_log
from streammoped.service.state.event_log import LogRow, read_events
from streammoped.service.state.folder import StateFolder

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_routine_events_do_not_push_actions_out_of_the_log_and_both_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(event_log, "MAX_AUDIT_EVENTS", 5)
    kinds = [("export", {}), ("acknowledge", {}), ("mark", {}), ("silence", {}), ("status", {"state": "baseline"})]
    kinds = [("mark", {}), *kinds, ("status", {"state": "stalled"}), *[("alert", {})] * 20]
    (folder := StateFolder(tmp_path, 3)).open_log([])
    for seq, (type, details) in enumerate(kinds, 1):
        event = Event(type, str(seq), "bed", 0.0, 0.0, f"2031-01-01T00:00:{seq:02}.000+00:00", details)
        folder.write_events([LogRow(seq, event.id, event.to_json())], {})
    folder.close()
    assert [int(event.id) for event in read_events(tmp_path / "events.sqlite")] == [2, 3, 4, 5, 6, 25, 26, 27]


def test_an_export_by_the_command_is_stored_beside_a_running_monitor_which_loses_no_event(tmp_path, cli, monkeypatch):
    async def story(night):
        await night.send(seizure(), 0, 45)
        assert cli("export", night.folder, "-o", tmp_path / "x.edf", "--trends", tmp_path / "x.csv").returncode == 0
        await night.send(seizure(), 45, 75)

    monkeypatch.setenv("SUDO_USER", "engineer1")
    night = Night(tmp_path, record=1).run(story)
    exports = parse(cli("events", night.folder, "--type", "export", "--json").stdout)
    assert [(event["content"], event["by"]) for event in exports] == [("signal", "engineer1"), ("trends", "engineer1")]
    assert [event for event in night.logged() if event.type != "export"] == night.printed


def test_an_export_from_a_log_that_cannot_be_written_says_that_it_is_not_recorded(tmp_path, cli):
    folder = shutil.copytree(FIXTURES / "journal-2", tmp_path / "state", ignore=shutil.ignore_patterns("*.sqlite"))
    result = cli("export", folder, "--trends", tmp_path / "x.csv")
    assert (result.returncode, "not in the audit trail" in result.stderr) == (0, True)


def test_a_stored_log_with_an_audit_table_opens():
    """The fixture is never regenerated."""
    events = read_events(FIXTURES / "events-1-with-audit.sqlite")
    assert [(event.type, event.get("by")) for event in events] == [("acknowledge", "nurse1"), ("alert", None)]
