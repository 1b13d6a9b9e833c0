"""Tests of the clock that paces the simulation."""

from scadasim.live.runtime.clock import Clock


class FakeWallClock:
    """A wall clock whose time the test sets."""

    now = 1000.0

    def __call__(self):
        return self.now


def test_the_clock_does_not_drift():
    clock, time_s = Clock(wall := FakeWallClock(), 1), 0
    for tick in range(1, 36_001):
        wall.now = 1000 + 0.137 * tick
        time_s = clock.due_s(time_s)
    assert time_s == int(0.137 * 36_000)


def test_the_clock_does_not_catch_up_after_a_pause():
    clock = Clock(wall := FakeWallClock(), 0)
    wall.now += 100
    assert clock.due_s(0) == 0
    clock.set_speed(60, 0)
    wall.now += 0.25
    assert clock.due_s(0) == 15


def test_a_slow_plant_drops_its_backlog_and_reports_its_actual_speed():
    clock, time_s = Clock(wall := FakeWallClock(), 3600), 0
    for _ in range(100):
        wall.now += 0.125
        time_s = min(time_s + 60, clock.due_s(time_s))
    assert clock.actual_speed == 480
    assert clock.due_s(time_s) - time_s <= 1801
