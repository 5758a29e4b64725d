"""Programs written against a release keep working. The fixtures are never regenerated."""

from pathlib import Path

import pytest
from support import interface

import streammoped
from streammoped.states import BedState

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("interface-*.txt"))
#: Defaults that gave wrong results, and what took their place. Plain permutation found changes in most dependent noise.
CORRECTED = {"segment[moped](block = 1, keyword-only)": "segment[moped](block = None, keyword-only)"}


def lost(facts):
    pinned = {CORRECTED.get(line, line) for path in RELEASES for line in path.read_text().splitlines()}
    return sorted(pinned - set(facts))


@pytest.fixture(scope="module")
def facts():
    return interface.facts()


def test_every_released_name_argument_flag_route_field_and_metric_is_still_there(facts):
    assert RELEASES
    assert lost(facts) == []


def test_every_released_state_is_still_there():
    released = "watching baseline refilling waiting disconnected stalled no-signal overloaded failed ended unreachable"
    assert set(released.split()) <= set(BedState)
    assert type(streammoped.Monitor(2, 64).status().state) is str


def test_a_renamed_argument_would_be_noticed(facts, monkeypatch):
    others = facts - set(interface.python_names())
    monkeypatch.setattr(streammoped.Monitor, "push", lambda self, samples: [])
    assert "streammoped.Monitor.push(chunk, at 1)" in lost({*others, *interface.python_names()})
