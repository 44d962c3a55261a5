"""The time limit, on a clock that the test moves."""

from types import SimpleNamespace

from ssplace.running import deadline


def test_a_pause_within_a_share_counts_against_neither_it_nor_the_limit(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: clock.now))
    limit = deadline.Deadline(10)
    with limit.share(0.5):
        clock.now += 1
        with limit.paused():
            clock.now += 60
        assert limit.remaining == 4
    assert limit.remaining == 9
