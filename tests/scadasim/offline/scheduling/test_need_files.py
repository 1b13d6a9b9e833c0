"""Tests of reading demand, climate and cropping files."""

from datetime import date

import pytest

from scadasim import InputError
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.site.site import load_site
from scadasim.offline.crops.climate import load_climate
from scadasim.offline.crops.cropping import load_cropping
from scadasim.offline.scheduling.need import series_need
from tests.support.fuzz import fuzz

SITE = load_site("phlc-maira")
CLIMATE = bundled("climate")["phlc-climate"]
MONDAY = date(2027, 4, 26)


def dagai_shares(path):
    need = series_need(path, SITE, ("dagai",), MONDAY)
    return need.first, need.last, need.share(need.first), need.share(need.last)


@pytest.mark.parametrize(
    "text",
    [
        "date,demand\n,(l/s)\n2027-04-26,1900\n2027-05-03,950\nTotal,2850",
        "date,demand (m3/s)\nyyyy-mm-dd,m³/s\n2027-04-26,1.9\n2027-05-03,0.95\nMean:,1.4",
        "Date;Demand\n46503;1,9\n46510;0,95",
        "time,demand\nd,m3/s\n0,1.9\n7,0.95",
    ],
)
def test_a_demand_with_units_totals_or_serial_dates(write, text):
    assert dagai_shares(write("demand.csv", text)) == (
        MONDAY,
        date(2027, 5, 9),
        pytest.approx(1),
        pytest.approx(0.5),
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("date,demand_m3s\n,cusecs\n2027-04-26,60", "line 2.*not the heading's unit"),
        ("time_h,demand\nd,\n0,1", "line 2.*not the heading's unit"),
        ("date,demand\n,ft\n2027-04-26,1", "ft, does not convert"),
        ("time,demand\n46503,1", "is not a date"),
    ],
)
def test_an_ambiguous_unit_is_rejected(write, text, expected):
    with pytest.raises(InputError, match=expected):
        dagai_shares(write("demand.csv", text))


def test_a_climate_row_of_units_must_match_the_headings(write):
    text = CLIMATE.read_text().replace("\n1,", "\n,°C,deg C,%,km/day,hours,mm/d\n1,")
    assert load_climate(write("c.csv", text), 34, 350) == load_climate(CLIMATE, 34, 350)
    with pytest.raises(InputError, match="'m/s' is not the heading's unit"):
        load_climate(write("c.csv", text.replace("km/day", "m/s")), 34, 350)


def test_fuzz_climate(tmp_path):
    fuzz(lambda path: load_climate(path, 34, 350), CLIMATE.read_bytes(), tmp_path / "c.csv", 60)


def test_fuzz_crops(tmp_path):
    sample = bundled("crop")["phlc-crops"].read_bytes()
    fuzz(lambda path: load_cropping(path, SITE), sample, tmp_path / "c.toml", 40)


def test_fuzz_demand(tmp_path):
    sample = b"date,demand\n,l/s\n2027-04-26,1900\n46510,950\n17/05/2027 06:00,0\nTotal,2850\n"
    fuzz(dagai_shares, sample, tmp_path / "d.csv", 60)
