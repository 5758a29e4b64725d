"""The generated reference pages match the code."""

from manual.reference import pages


def test_the_committed_pages_are_up_to_date():
    stale = [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, f"out of date in docs/reference: {', '.join(stale)}; run `make reference` and commit the result"
