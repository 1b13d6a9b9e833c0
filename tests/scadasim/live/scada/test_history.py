import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scadasim.live.scada import historian as module
from scadasim.live.scada.historian import TIERS, Historian, Tier
from scadasim.live.scada.store import memory_store
from tests.support.plant_session import session_of, work

DAY_S = 86_400


def database_with_a_run():
    database = memory_store()
    database.execute("INSERT INTO runs VALUES (1, '', '', '', '', 0, NULL)")
    return database


def keep(historian, times_s, rows):
    for time_s, row in zip(times_s, rows, strict=True):
        historian.add(int(time_s), np.array(row, float))
    historian.write()
    historian.waiting.clear()


@settings(max_examples=15)
@given(st.lists(st.integers(1, 700), min_size=1, max_size=6), st.integers(0, 99))
def test_summaries_are_the_mean_and_extremes_however_the_rows_were_saved(batches, seed):
    historian = Historian(database_with_a_run(), 1, ["a"])
    values = np.random.default_rng(seed).normal(size=sum(batches))
    for some in np.split(np.arange(len(values)), np.cumsum(batches)[:-1]):
        keep(historian, 60 * (some + 1), values[some, None])
    for tier in TIERS:
        trace, size = historian.trace(1, tier, ["a"], 0, 10**9), tier.step_s // 60
        whole = values[: len(values) // size * size].reshape(-1, size)
        for found, reduce in ((trace.mean, np.mean), (trace.least, np.min), (trace.most, np.max)):
            assert found[: len(whole), 0] == pytest.approx(reduce(whole, axis=1), abs=1e-6)
        assert trace.times_s[-1] == 60 * len(values)
        assert (np.diff(trace.times_s) > 0).all()


def test_old_minutes_go_but_a_spike_among_them_is_still_seen(monkeypatch):
    tiers = (Tier(60, DAY_S), Tier(900, 2 * DAY_S), TIERS[2])
    monkeypatch.setattr(module, "TIERS", tiers)
    historian = Historian(database := database_with_a_run(), 1, ["a"])
    for times_s in np.arange(60, 5 * DAY_S + 1, 60).reshape(-1, 360):
        keep(historian, times_s, (times_s == 600)[:, None] * 7)
    counts = database.execute("SELECT count(*) FROM history GROUP BY step_s").fetchall()
    assert [count for (count,) in counts] == [1441, 193, 20]
    chosen = [historian.finest_tier(1, int(days * DAY_S), 10**9, 3000) for days in (4.5, 3.5, 0)]
    assert chosen == list(tiers)
    assert historian.trace(1, tiers[2], ["a"], 0, 10**9).most.max() == 7


def test_tags_may_come_and_go_between_starts():
    database = database_with_a_run()
    keep(Historian(database, 1, ["a", "b"]), [60], [[1, 2]])
    keep(historian := Historian(database, 1, ["c", "a"]), [120], [[3, 4]])
    trace = historian.trace(1, TIERS[0], ["a", "b", "c"], 0, 999)
    np.testing.assert_equal(trace.mean, [[1, 2, np.nan], [4, np.nan, 3]])


def test_a_failed_sensor_leaves_a_gap():
    session = session_of("three-pools")
    for failed in (0, 1, 0):
        session.simulation.set({"head.sensor_failed": failed})
        work(session, 0.5)
    trace = session.historian.trace(session.run_id, TIERS[0], ["head.level"], 0, 9999)
    assert np.flatnonzero(np.isnan(trace.mean)).tolist() == list(range(31, 61))


def test_the_water_account_is_the_flow_times_the_day():
    session = session_of("three-pools")
    flow = session.simulation["north.flow"]
    work(session, 36)
    session.simulation.set({"north.demand": 0})
    work(session, 18)
    north = [row for row in session.water.days(session.run_id, 9) if row.offtake == "north"]
    assert [row.day for row in north] == ["Day 1", "Day 2", "Day 3"]
    closing_s = 150 / 1.25  # half of the time that its gate takes
    expected = [flow * DAY_S, flow * (DAY_S / 2 + closing_s), 0]
    assert [row.delivered_m3 for row in north] == pytest.approx(expected, rel=1e-3)
    assert [
        row for row in session.water.days(session.run_id, 2) if row.offtake == "north"
    ] == north[1:]


def test_a_canal_put_back_in_time_forgets_its_future():
    session = session_of("three-pools")
    work(session, 20)
    snapshot, account = session.simulation.snapshot(), session.water.days(session.run_id, 9)
    work(session, 10)
    session.simulation.restore(snapshot)
    session.rewound()
    assert session.historian.last_s(session.run_id) == 20 * 3600
    assert session.water.days(session.run_id, 9) == account


def test_the_cache_of_recent_rows_answers_as_the_database_does():
    database, chance = database_with_a_run(), np.random.default_rng(1)
    cached, plain = (Historian(database, 1, ["a", "b", "c"], cached) for cached in (True, False))

    def compare(last_s):
        for since_s, until_s in np.sort(chance.integers(0, last_s + 600, (30, 2))).tolist():
            for tags in (["c", "a"], ["a", "gone"], []):
                got, wanted = (
                    h.trace(1, TIERS[0], tags, since_s, until_s) for h in (cached, plain)
                )
                assert got.times_s == wanted.times_s
                assert np.array_equal(got.mean, wanted.mean, equal_nan=True)

    keep(cached, range(0, 240_000, 60), chance.random((4000, 3)))
    compare(240_000)
    cached.forget_after(119_999)
    keep(cached, range(120_000, 180_000, 60), chance.random((1000, 3)))
    compare(180_000)
