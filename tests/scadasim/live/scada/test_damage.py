"""What a damaged database costs, and what its repair saves."""

import random
import shutil
import sqlite3
from contextlib import closing, contextmanager

import pytest

from hmi.live_system import open_live_system
from scadasim import InputError, Simulation
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.scada.repair import repair_database
from tests.support.live import serving
from tests.support.plant_session import work

PAGE = 16_384


class NoServices:
    def __init__(self, plant):
        self.registers = None


@contextmanager
def opened(folder):
    def plant(simulation):
        return LivePlant(simulation, 60, True, True)

    with open_live_system(folder, Simulation("three-pools"), plant, NoServices, {}) as system:
        yield system.session


def count(folder, table):
    with closing(sqlite3.connect(folder / "scadasim.db")) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def overwrite(folder, page, content=b"\xff" * PAGE):
    with (folder / "scadasim.db").open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(content)


def root_page(folder, name):
    with closing(sqlite3.connect(folder / "scadasim.db")) as database:
        query = "SELECT rootpage FROM sqlite_master WHERE name = ?"
        return database.execute(query, (name,)).fetchone()[0]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    with opened(folder := tmp_path_factory.mktemp("sound")) as session:
        session.plant.set({"head.kp": 4}, "http")
        work(session, 12)
    return folder


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "data")


def test_commands_are_kept_while_the_history_is_damaged(folder, caplog):
    overwrite(folder, root_page(folder, "history"))
    with opened(folder) as session:
        work(session, 1)
        work(session, 0.1)
        session.plant.set({"head.kp": 6}, "http")
        assert session.alarms.find("sim.store").active
        crashed = shutil.copytree(folder, folder.with_name("crashed"))
    assert "The history cannot be saved" in caplog.text
    with opened(crashed) as session:
        assert (session.simulation["head.kp"], session.simulation.time_s) == (6, 13.1 * 3600)
        assert 6 in [entry["new"] for entry in session.journal.newest(9)]


def test_a_checkpoint_that_the_database_refuses_goes_to_its_copy_at_once(folder):
    with opened(folder) as session:
        session.database.execute("PRAGMA query_only = ON")
        session.plant.set({"head.kp": 6}, "http")
        crashed = shutil.copytree(folder, folder.with_name("crashed"))
    with opened(crashed) as session:
        assert session.simulation["head.kp"] == 6


def test_a_command_is_flushed_to_the_disk_and_history_alone_is_not(folder):
    with opened(folder) as session:
        statements = []
        session.database.set_trace_callback(statements.append)
        session.plant.set({"head.kp": 6}, "http")
        assert (statements[0], statements[-1]) == ("PRAGMA synchronous = FULL", "COMMIT")
        statements.clear()
        work(session, 0.1)
        assert statements[0] == "PRAGMA synchronous = NORMAL"


def test_whichever_page_is_damaged_the_repair_keeps_the_state(sound, tmp_path):
    chance, kept = random.Random(3), []
    pages = (sound / "scadasim.db").stat().st_size // PAGE
    roots = [root_page(sound, name) for name in ("runs", "journal", "layouts", "meters")]
    for page in [1, *roots, *chance.sample(range(pages // 2, pages), 4)]:
        folder = shutil.copytree(sound, tmp_path / str(page))
        overwrite(folder, page, chance.randbytes(PAGE))
        damaged = (folder / "scadasim.db").read_bytes()
        assert repair_database(folder).startswith("Repaired")
        assert next(folder.glob("scadasim.damaged-*.db")).read_bytes() == damaged
        kept.append(count(folder, "history"))
        with opened(folder) as session:
            assert (session.simulation["head.kp"], session.simulation.time_s) == (4, 12 * 3600)
            work(session, 0.3)
            work(session, 0.1)
            assert not session.alarms.find("sim.store").active
        assert "no repair" in repair_database(folder)
    assert min(kept[-4:]) > 0.95 * count(sound, "history")


def test_a_row_of_the_wrong_size_is_damage_too(folder):
    with closing(sqlite3.connect(folder / "scadasim.db")) as database, database:
        database.execute("UPDATE history SET data = x'0102' WHERE time_s = 600")
    before = count(folder, "history")
    assert "Rows were lost from: history" in repair_database(folder)
    assert count(folder, "history") == before - 1


def test_serve_offers_the_repair_and_makes_it(folder):
    with (folder / "scadasim.db").open("r+b") as file:
        file.truncate(20 * PAGE)
    with pytest.raises(InputError, match="with --repair"), opened(folder):
        pass
    with serving(folder, "three-pools", "--repair", "--paused") as live:
        assert (live["head.kp"], live["sim.time_s"]) == (4, 12 * 3600)
        assert any("Repaired the database" in event["message"] for event in live.events())
        assert live.http.get("/api/trend?tags=head.kp").json()["head.kp"][1] == 4


def test_history_that_ran_ahead_of_the_checkpoint_is_dropped_after_a_crash(folder):
    with opened(folder) as session:
        for _ in range(20):
            session.simulation.advance(60)
            session.take_row()
        session.save_history()
        crashed = shutil.copytree(folder, folder.with_name("crashed"))
    with opened(crashed) as session:
        assert session.historian.last_s(session.run_id) == session.simulation.time_s == 12 * 3600
        work(session, 1)
        days = session.water.days(session.run_id, 9)
        assert [d.delivered_m3 for d in days] == pytest.approx(
            [q * 13 * 3600 for q in (1.5, 1.5, 2)]
        )
