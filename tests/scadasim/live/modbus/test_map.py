"""Tests of the standard register map and of users' map files."""

import csv
import itertools
import math
import zlib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scadasim.errors import InputError
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.site.tags import Tag, TagSet
from scadasim.live.modbus.export import as_csv, as_markdown
from scadasim.live.modbus.map_file import load_exchange, load_points
from scadasim.live.modbus.point import TYPES, Point
from scadasim.live.modbus.register_map import register_map
from scadasim.live.modbus.saved_addresses import load_addresses
from scadasim.live.runtime.tags import live_tags
from tests.support.fuzz import fuzz
from tests.support.plc import CONFIGS
from tests.support.tools import scadasim
from tests.support.wired import Master, wired

NEW_GATE = """[[structures]]
id = "check"
type = "sluice"
canal = "main"
chainage_m = 1500
width_m = 4
max_opening_m = 1.5
opening_m = 1

[[structures]]"""
NEW_LOOP = """[[loops]]
id = "check"
measures = "check.level_down"
setpoint_m = 101
kp = 1
ti_s = 3000

[[loops]]"""


def tags_of(site):
    return live_tags(load_scenario(site).tags)


def addresses(tags, user_points=()):
    return {
        (p.tag.name, p.table, p.address, p.type) for p in register_map(tags, user_points).points
    }


@pytest.fixture(scope="module")
def tags():
    return tags_of("phlc-maira")


def test_published_addresses_do_not_change(tags):
    assert addresses(tags) >= {
        ("sim.word_check", "input", 0, "float32"),
        ("gandaf.sample", "input", 2740, "uint16"),
        ("sim.time_s", "input", 2758, "uint32"),
        ("gandaf.enable", "holding", 2760, "uint16"),
        ("gandaf.setpoint", "holding", 2770, "int16"),
        ("gandaf.setpoint", "holding", 14_962, "float32"),
    }


@pytest.mark.parametrize("site", bundled("site"))
def test_every_tag_has_a_float_and_no_word_has_two_uses(site):
    tags = tags_of(site)
    layout = register_map(tags)
    assert layout.contested == ()
    assert load_addresses(bundled("register")[site]) == layout.kept
    assert {point.tag.name for point in layout.points if point.type == "float32"} == set(tags)
    words = [word for point in layout.points for word in range(point.address, point.end)]
    assert len(words) == len(set(words))


def test_adding_a_gate_and_a_loop_first_changes_no_address(edited_site):
    larger = tags_of(edited_site("[[structures]]", NEW_GATE, "[[loops]]", NEW_LOOP))
    assert addresses(larger) > addresses(tags_of("three-pools"))


def test_quantities_and_devices_of_unknown_kinds_change_no_address(tags):
    new = [Tag(name, "", "") for name in ("xr6.weed", "gandaf.heat", "xr6_pool.fish", "well.head")]
    larger = addresses(TagSet([*new, *tags.values()]))
    assert {name for name, *_ in larger - addresses(tags)} == {tag.name for tag in new}
    assert larger > addresses(tags)


def colliding_id(name, zone_size):
    """An id that hashes to the same address as `name`."""
    hash_gaps = (
        zlib.crc32(f"g{n}".encode()) - zlib.crc32(name.encode()) for n in itertools.count()
    )
    return f"g{next(n for n, gap in enumerate(hash_gaps) if gap % zone_size == 0)}"


# Each of these hashes to the block address of `a`, or to one of the next two.
COLLIDING_IDS = [
    name
    for name in map("g{}".format, range(4000))
    if (zlib.crc32(name.encode()) - zlib.crc32(b"a")) % 1250 < 3
]


def with_gate(text, name, loop=False):
    """The site text with a new gate, and optionally its loop, before all the others."""
    text = text.replace("[[structures]]", NEW_GATE.replace("check", name), 1)
    return text.replace("[[loops]]", NEW_LOOP.replace("check", name), 1) if loop else text


def printed_map(site, *flags):
    done = scadasim("plc", "map", site, *flags)
    assert done.returncode == 0, done.stderr
    return {tuple(row[:6]) for row in csv.reader(done.stdout.splitlines())}, done.stderr


def test_a_printed_address_stays_when_a_new_device_collides_with_it(write):
    text = bundled("site")["three-pools"].read_text().replace('"south"', '"mine"')
    before, stderr = printed_map(site := write("canal.toml", text))
    assert "canal.registers.toml now keeps these addresses" in stderr
    assert printed_map(site) == (before, "")

    site.write_text(text := with_gate(text, collider := colliding_id("mine", 1250)))
    after, _ = printed_map(write("day.toml", 'site = "canal.toml"\nduration = "1d"'))
    assert after > before
    elsewhere, stderr = printed_map(write("copy.toml", text))
    assert not elsewhere > before
    assert f"gave way: mine to {collider}" in stderr

    site.write_text(text.replace('"mine"', '"renamed"'))
    assert {row for row in after if not row[0].startswith("mine.")} < printed_map(site)[0]


@pytest.mark.parametrize(("name", "count"), [("south", 1250), ("head", 247)])
def test_a_copy_of_a_bundled_site_keeps_its_addresses(name, count, write):
    text = with_gate(
        bundled("site")["three-pools"].read_text(), colliding_id(name, count), loop=True
    )
    assert not addresses(tags_of(site := write("canal.toml", text))) > addresses(
        tags_of("three-pools")
    )
    assert printed_map(site)[0] > printed_map("three-pools")[0]


def test_a_pool_keeps_its_addresses_when_a_parallel_gate_renames_it(edited_site):
    beside = NEW_GATE.replace("1500", "3000")
    after = addresses(tags_of(edited_site("[[structures]]", beside)))
    renamed = {
        (n.replace("upper_pool", "check_pool"), *rest)
        for n, *rest in addresses(tags_of("three-pools"))
    }
    assert renamed < after


def test_an_inflow_at_the_side_does_not_take_a_pools_name(edited_site):
    inflow = 'id = "brook"\ntype = "inflow"\ncanal = "main"\nchainage_m = 900\nmax_flow_m3s = 1'
    site = edited_site("[[structures]]", f"[[structures]]\n{inflow}\n[[structures]]")
    assert addresses(tags_of(site)) > addresses(tags_of("three-pools"))


def test_a_printed_scaling_stays_until_the_range_no_longer_fits(edited_site):
    before, _ = printed_map(edited_site("max_flow_m3s = 7.0", "max_flow_m3s = 8"))
    assert printed_map(edited_site("bed_level_m = 100.0", "bed_level_m = 99.98")) == (before, "")

    done = scadasim("plc", "map", site := edited_site("max_flow_m3s = 7.0", "max_flow_m3s = 40"))
    assert (done.returncode, done.stdout) == (2, "")
    saved = site.with_name("site.registers.toml")
    *lines, _ = saved.read_text().splitlines()
    assert f"line {len(lines) + 1}: scaling.head: this loop's levels or output no" in done.stderr
    saved.write_text("\n".join(lines))
    assert ("head.output", "holding", "1802", "int16", "0.01", "0") in printed_map(site)[0]


def test_a_site_starts_from_the_addresses_of_one_that_it_extends(edited_site, write):
    write("site.registers.toml", "[plc]\nhead = [100]")
    before, _ = printed_map(edited_site())
    write("child.toml", 'extends = "site.toml"')
    assert printed_map(write("grandchild.toml", 'extends = "child.toml"'))[0] == before


@given(
    st.lists(
        st.tuples(st.sampled_from(COLLIDING_IDS), st.integers(0, 9), st.booleans()), max_size=12
    )
)
def test_no_order_of_edits_and_maps_moves_a_block(steps):
    tags = live_tags(TagSet([Tag("sim.time_s", "s", "")]))
    user_points = [
        Point(tags["sim.speed"], "holding", 30_000 + 24 * (zlib.crc32(b"a") % 1250), "int16")
    ]
    present, known, seen = [], None, {}
    for edited, place, has_map in steps:
        if edited in present:
            present.remove(edited)
        else:
            present.insert(place, edited)
        site = TagSet([*(Tag(f"{name}.flow", "m3/s", "") for name in present), *tags.values()])
        layout = register_map(site, user_points * has_map, known)
        known = layout.kept
        for name in present:
            address = layout.block(name).address
            assert seen.setdefault((name, has_map), address) == address
        assert len({layout.block(name).address for name in present}) == len(present)


def test_serve_uses_the_saved_addresses(edited_site, write):
    site = edited_site()
    write("site.registers.toml", "[plc]\nhead = [100]\n[devices]\nsouth = [200]")
    with wired(site) as live, Master(live.modbus_port) as master:
        assert master.read(204, "f") == pytest.approx([live["south.flow"]])
        assert master.read(110, "h") == (round(100 * live["head.kp"]),)
    assert load_addresses(site.with_name("site.registers.toml")).starts["devices", "south"] == (
        200,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[devices]\na = [300]\nb = [310]", "line 3: devices.b: overlaps devices.a at 310"),
        ("[plc]\na = [65530]", "line 2: plc.a: runs past the last address"),
        ("[device]\na = [1]", "did you mean 'devices'"),
        ("[plc]\nhead = 100", "line 2: plc.head: should be a list, in square brackets"),
        ("version = 2", "a newer file needs a newer scadasim"),
    ],
)
def test_an_invalid_address_file_is_rejected_and_not_changed(text, message, edited_site, write):
    path = write("site.registers.toml", text)
    done = scadasim("plc", "map", edited_site())
    assert (done.returncode, done.stdout, path.read_text()) == (2, "", text)
    assert message in done.stderr


def test_an_export_read_back_is_the_same_map(tags, write):
    layout = register_map(tags)
    assert register_map(tags, load_points(write("m.csv", as_csv(layout)), tags)) == layout


def test_the_largest_site_fits(tags):
    many = [
        replace(tag, name=tag.name.replace(old, f"{old}_{number}"))
        for old, count in (("gandaf", 200), ("xr6", 800))
        for number in range(count)
        for tag in tags.values()
        if tag.device in (old, f"{old}_pool")
    ]
    sim = [tag for tag in tags.values() if tag.device == "sim"]
    layout = register_map(TagSet([*sim, *many]))
    assert {point.tag.name for point in layout.points} == {tag.name for tag in (*sim, *many)}


def test_a_script_that_takes_one_row_for_each_tag_can_write_it(tags):
    rows = list(csv.DictReader(as_csv(register_map(tags)).splitlines()))
    first, last = ({row["tag"]: row["table"] for row in order} for order in (rows[::-1], rows))
    assert last == {tag.name: "holding" if tag.writable else "input" for tag in tags.values()}
    # The loop's 16-bit words hold these two only as inputs.
    assert {n for n in tags if first[n] != last[n]} == {"gandaf.rate_limit", "gandaf.sample_time"}


def test_both_numberings_are_exported(tags):
    rows = {row["address"]: row for row in csv.DictReader(as_csv(register_map(tags)).splitlines())}
    references = [rows[address]["reference"] for address in ("0", "2760", "14962")]
    assert references == ["30001", "42761", "414963"]
    page = as_markdown(register_map(tags))
    assert "## gandaf inputs: 20 input registers from 2740" in page
    assert "| 2762 | 42763 | `gandaf.output` | holding | int16 | 0.001 | 0 | m3/s |" in page


def test_standard_blocks_avoid_a_users_points(tags, write):
    text = "Tag;Table;Address;Type;Scale;Unit\nGandaf.Flow;Input Registers;0;INT;0,5;cusecs\n"
    layout = register_map(tags, load_points(write("m.csv", text.encode("utf-16")), tags))
    assert layout.points[0].encode(28.3168, False) == [2000]
    assert layout.block("sim").address >= 30_000
    assert layout.block("gandaf inputs").address == 2740


@given(st.sampled_from(list(TYPES)[1:]), st.booleans(), st.floats(-1e12, 1e12))
def test_a_value_round_trips_within_a_count_or_is_clamped(type_, low_first, value):
    point = Point(Tag("a.b", "", ""), "input", 0, type_, 0.01, 378)
    least, most = (raw * 0.01 + 378 for raw in TYPES[type_][1:])
    back = point.decode(point.encode(value, low_first), low_first)
    assert back == pytest.approx(min(max(value, least), most), rel=1e-6, abs=0.00501)


def test_counters_wrap_around(tags):
    assert Point(tags["sim.time_s"], "input", 0, "uint16").encode(65_540, False) == [4]
    assert Point(tags["gandaf.sample"], "input", 0, "int16").encode(40_000, False) == [40_000]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tag,table,address\ngandaf.levl,input,1", "line 2, column 'tag'.*'gandaf.level'"),
        ("tag,table,address\ngandaf.level,inptu,1", "did you mean 'input'"),
        ("tag,table,address\ngandaf.level,input,1.5", "not a whole number"),
        ("tag,table,address\ngandaf.level,input,-1", "not a whole number"),
        ("tag,address\ngandaf.level,40001", "or a reference"),
        ("tag,reference\ngandaf.level,40000", "not a reference"),
        ("tag,reference\ngandaf.level,20001", "not a reference"),
        ("tag,table,address,reference\ngandaf.level,input,1,30001", "is not input 1"),
        ("tag,reference,type\ngandaf.level,465536,real", "past the last address"),
        ("tag,reference,type\ngandaf.level,1,int16", "coils and discrete inputs are bool"),
        ("tag,reference,type\ngandaf.level,30001,real\ngandaf.kp,30002,int", "taken by .* line 2"),
        ("tag,reference,scale\ngandaf.level,30001,0", "column 'scale'"),
        ("tag,reference,scael\ngandaf.level,30001,2", "did you mean 'scale'"),
        ("tag,reference,format\ngandaf.level,30001,REAL", "unknown column"),
        ("tag,reference,units\ngandaf.level,30001,ft", "did you mean 'unit'"),
        ("tag,reference,min,max\ngandaf.level,30001,0,1", "go together"),
        ("tag,reference,raw_min,raw_max,min,max\ngandaf.level,30001,0,65535,0,1", "fit the type"),
        ("tag,reference,raw_min,raw_max,min,max\ngandaf.level,30001,4,4,0,1", "must differ"),
        ("tag,reference,unit\ngandaf.level,30001,cusecs", "converts to m"),
        ("tag,reference,direction\ngandaf.level,30001,to_plc", "only a --master-map"),
        ("# scadasim map version 2\ntag,reference\ngandaf.level,30001", "newer scadasim"),
    ],
)
def test_a_map_error_gives_the_location_and_the_cause(tags, write, text, expected):
    with pytest.raises(InputError, match=f"m.csv.*{expected}"):
        load_points(write("m.csv", text), tags)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("gandaf.level,30001,", "read-only"),
        ("gandaf.kp,30001,to plc", "can write only"),
        ("gandaf.kp,40001,up", "neither"),
        ("gandaf.heartbeat,40001,\ngandaf.heartbeat,40002,", "line 3.*read from the PLC twice"),
        ("gandaf.enable,40001,", "must give gandaf.output"),
    ],
)
def test_a_bad_master_map(tags, write, row, expected):
    with pytest.raises(InputError, match=expected):
        load_exchange(write("m.csv", f"tag,reference,direction\n{row}"), tags)


def test_the_bundled_master_map_matches_the_standard_blocks(tags):
    master_map, layout = load_exchange(CONFIGS / "gandaf-master.csv", tags), register_map(tags)
    for points, name, start in zip(master_map, ("inputs", "commands"), (1024, 100), strict=True):
        block = layout.block(f"gandaf {name}")
        standard = [replace(p, table="holding") for p in block.moved(start - block.address).points]
        assert points == standard[: len(points)]


def test_the_bundled_files_are_shown():
    assert "PLC files: gandaf-4-20ma, gandaf-master, gandaf_pi" in scadasim("show").stdout
    assert scadasim("show", "gandaf_pi.st").stdout == (CONFIGS / "gandaf_pi.st").read_text()
    for name, kind in (("monsoon", "scenario"), ("drill/monsoon", "drill")):
        assert scadasim("show", name).stdout == bundled(kind)["monsoon"].read_text("utf-8")


@pytest.mark.parametrize("name", ["gandaf-4-20ma", "gandaf-master"])
def test_fuzz_maps(tags, tmp_path, name):
    """Every point that loads must also encode and decode any value."""

    def read(path):
        if "master" in name:
            points = [point for side in load_exchange(path, tags) for point in side]
        else:
            as_markdown(register_map(tags, points := load_points(path, tags)))
        for point, value in itertools.product(points, (0, -1e9, 1e15)):
            words = point.encode(value, False, is_bad=value == 0)
            assert all(0 <= word < 2**16 for word in words)
            assert math.isfinite(point.decode_setting(words, False))

    fuzz(read, (CONFIGS / f"{name}.csv").read_bytes(), tmp_path / "m.csv", count=60)


def test_fuzz_address_files(tmp_path):
    tags, sample = tags_of("three-pools"), bundled("register")["three-pools"].read_bytes()

    def read(path):
        points = register_map(tags, known=load_addresses(path, tags)).points
        words = [word for point in points for word in range(point.address, point.end)]
        assert len(words) == len({*words} & {*range(2**16)})

    fuzz(read, sample, tmp_path / "s.registers.toml", count=60)
