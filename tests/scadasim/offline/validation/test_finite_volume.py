"""Tests of the reference solver against analytic answers.

Two more cases are ones that a coarse solver gets wrong.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from scadasim.offline.validation.finite_volume import (
    Drive,
    FiniteVolumeCanal,
    FiniteVolumeGate,
    FiniteVolumePool,
)

G = 9.81
SLOPING = FiniteVolumePool(3000, 100, 2e-4, 0.015, 5, 1.5)
FLAT = FiniteVolumePool(1000, 100, 0, 0, 5, 1.5)


def area_m2(depth_m):
    return depth_m * (5 + 1.5 * depth_m)


def celerity_ms(depth_m):
    return math.sqrt(G * area_m2(depth_m) / (5 + 3 * depth_m))


def one_pool(pool, flow_m3s, tail_level_m):
    canal = FiniteVolumeCanal(Drive(), [pool])
    canal.settle([flow_m3s], [tail_level_m])
    return canal


def chain():
    pools = [
        FiniteVolumePool(2000, 100, 2e-4, 0.015, 5, 1.5, 40, Drive(4, 100)),
        FiniteVolumePool(500, 99.4, 1e-3, 0.02, 4, 0, 20, Drive(4, 100)),
        FiniteVolumePool(3000, 98.5, 1e-4, 0.014, 3, 1, 50, Drive(4, 100)),
        FiniteVolumePool(800, 98, 0, 0.014, 0, 2, 20, Drive(4, 100)),
    ]
    canal = FiniteVolumeCanal(Drive(12, 120), pools, [FiniteVolumeGate(3, 0.7, Drive(2, 400))] * 3)
    canal.settle([2, 1, 3, 2], [101.6, 101.0, 100.4, 100.0])
    return canal


def record(canal, every_s, count):
    levels = []
    for _ in range(count):
        canal.advance(every_s)
        levels.append(canal.tail_level_m(0))
    return np.array(levels)


def test_a_lake_on_a_slope_stays_at_rest():
    canal = FiniteVolumeCanal(Drive(), [replace(SLOPING, bed_slope=2e-3, cells=20)])
    canal.fill(0, lambda x: 101.0)
    canal.advance(3600)
    _, levels, flows = canal.profile(0)
    assert levels == pytest.approx(101, abs=1e-10)
    assert flows == pytest.approx(0, abs=1e-9)


def test_a_pool_finds_normal_depth():
    flow = area_m2(2) ** (5 / 3) / (5 + 4 * math.hypot(1, 1.5)) ** (2 / 3) * 2e-4**0.5 / 0.015
    canal = FiniteVolumeCanal(Drive(), [replace(SLOPING, cells=30)])
    canal.fill(0, lambda x: 102 - 2e-4 * x)
    canal.command_valve(flow)
    canal.command_pump(0, flow)
    canal.advance(6 * 3600)
    x, levels, flows = canal.profile(0)
    assert levels == pytest.approx(102 - 2e-4 * x, abs=1e-6)
    assert flows == pytest.approx(flow, abs=1e-5)


def test_a_seiche_keeps_its_period_and_its_height():
    canal = FiniteVolumeCanal(Drive(), [FLAT])
    canal.fill(0, lambda x: 102 - 1e-4 * np.cos(np.pi * x / 1000))
    period_s = 2000 / celerity_ms(2)
    canal.advance(10 * period_s)
    crest, node = canal.tail_level_m(0) - 102, record(canal, period_s / 4, 1)[0] - 102
    assert abs(math.atan2(node, crest)) / (2 * math.pi * 10.25) < 1e-3  # error of the period
    assert math.hypot(crest, node) == pytest.approx(1e-4, rel=0.01)


def test_a_sudden_closure_raises_the_bore_of_the_jump_conditions():
    def thrust(depth_m):
        return G * depth_m**2 * (2.5 + 0.5 * depth_m)

    def imbalance(depth_m):
        speed = 20 / (area_m2(depth_m) - area_m2(2))
        return thrust(depth_m) - thrust(2) - 20**2 / area_m2(2) - 20 * speed

    depth_m = brentq(imbalance, 2.01, 4)
    canal = one_pool(replace(FLAT, cells=200), 20, 102)
    canal.command_pump(0, 0)
    canal.advance(150)
    x, levels, _ = canal.profile(0)
    assert levels[x > 700] == pytest.approx(100 + depth_m, abs=1e-3)
    front_m = x[np.argmax(levels > 101 + depth_m / 2)]
    assert front_m == pytest.approx(1000 - 150 * 20 / (area_m2(depth_m) - area_m2(2)), abs=5)


def test_errors_fall_with_the_square_of_the_cell():
    def levels(cells):
        canal = one_pool(replace(SLOPING, cells=cells), 10, 101.6)
        x, steady, _ = canal.profile(0)
        hump = 0.05 * np.exp(-(((x - 1500) / 400) ** 2))
        canal.fill(0, lambda _: (steady + hump)[1:-1], 10)
        canal.advance(500)
        return np.array([canal.level_m(0, at) for at in np.linspace(0, 3000, 61)])

    coarse, medium, fine = levels(100), levels(200), levels(400)
    assert math.log2(np.abs(coarse - medium).mean() / np.abs(medium - fine).mean()) > 1.8


def test_a_steep_pool_settles_to_normal_depth_above_its_backwater():
    flow = area_m2(0.5) ** (5 / 3) / (5 + math.hypot(1, 1.5)) ** (2 / 3) * 2e-3**0.5 / 0.015
    canal = one_pool(replace(SLOPING, bed_slope=2e-3), flow, 95.5)
    assert canal.head_level_m(0) == pytest.approx(100.5, abs=1e-5)


def test_a_steady_chain_of_pools_stays_steady():
    canal = chain()
    start = [canal.profile(pool)[1] for pool in range(4)]
    assert [levels[-1] for levels in start] == pytest.approx([101.6, 101, 100.4, 100], abs=1e-6)
    for seconds in [0.1, 7, 60, 200, 600, 7200]:
        canal.advance(seconds)
        for pool in range(4):
            assert canal.profile(pool)[1] == pytest.approx(start[pool], abs=1e-5)
    assert [canal.flow_m3s(pool) for pool in range(4)] == pytest.approx([8, 6, 5, 2], abs=1e-4)


def test_a_chain_conserves_water_while_its_drives_ramp():
    canal = chain()
    before_m3, opening_m = sum(map(canal.volume_m3, range(4))), canal.opening_m(1)
    canal.command_valve(99)  # stops at 12, after 40 s
    canal.command_pump(2, 1)  # takes 50 s
    canal.command_gate(1, 0)
    canal.advance(20)
    assert (canal.flow_m3s(0), canal.pump_flow_m3s(2)) == pytest.approx((10, 2.2))
    assert canal.opening_m(1) == pytest.approx(opening_m - 0.1)
    drop_m = canal.tail_level_m(1) - canal.head_level_m(2)
    assert canal.flow_m3s(2) == pytest.approx(2.1 * canal.opening_m(1) * math.sqrt(2 * G * drop_m))
    canal.advance(980)
    gained_m3 = sum(map(canal.volume_m3, range(4))) - before_m3
    assert gained_m3 == pytest.approx(4 * (1000 - 20) + 2 * (1000 - 25), abs=1e-6)


def test_two_basins_level_out_backwards_through_a_gate():
    basin = FiniteVolumePool(20, 100, 0, 0.015, 5, 0, 5)
    canal = FiniteVolumeCanal(Drive(), [basin, basin], [FiniteVolumeGate(1, 0.6)])
    canal.settle([0, 0], [102, 102.5])
    canal.command_gate(0, 0.02)
    empty_s = 100 * math.sqrt(0.5) / (0.012 * math.sqrt(2 * G))
    for drop_m in [0.5 / 4, 0, 0]:  # the root of the drop falls in a straight line
        canal.advance(empty_s / 2)
        assert (canal.volume_m3(1) - canal.volume_m3(0)) / 100 == pytest.approx(drop_m, abs=1e-4)


def test_unsupported_cases_raise_errors():
    with pytest.raises(ValueError, match="a gate between"):
        FiniteVolumeCanal(Drive(), [FLAT, FLAT])
    with pytest.raises(ValueError, match="too high"):
        FiniteVolumeCanal(Drive(), [FLAT, FLAT], [FiniteVolumeGate(3, 0.7)]).settle(
            [1, 1], [102, 102.1]
        )
    with pytest.raises(ValueError, match="beyond the range"):
        FiniteVolumeCanal(Drive(1), [FLAT]).settle([2], [102])
    canal = one_pool(FLAT, 0, 100.5)
    canal.command_pump(0, 5)
    with pytest.raises(ValueError, match="wet, subcritical"):
        canal.advance(3600)


def surge_m(cells):
    canal = one_pool(replace(SLOPING, cells=cells, pump=Drive(20, 30)), 20, 101.6)
    canal.command_pump(0, 0)
    return record(canal, 60, 5) - 101.6


def test_the_surge_after_a_pump_trips():
    assert surge_m(300) == pytest.approx([0.47, 0.49, 0.51, 0.53, 0.55], abs=0.005)


def resonant_swing_m(cells):
    canal = FiniteVolumeCanal(
        Drive(12, 60), [FiniteVolumePool(1000, 100, 1e-4, 0.015, 5, 1.5, cells, Drive(6.25, 300))]
    )
    canal.settle([4], [101.9])
    command_m3s, last_error_m, levels = 4.0, 0.0, []
    for minute in range(12 * 60):
        if minute == 10:
            canal.command_pump(0, 3.8)
        error_m = 101.9 - canal.tail_level_m(0)
        command_m3s += 8 * (error_m - last_error_m + 60 / 6000 * error_m)
        command_m3s, last_error_m = min(max(command_m3s, 0), 12), error_m
        canal.command_valve(command_m3s)
        levels.extend(record(canal, 60, 1))
    return np.ptp(levels[-60:])


def test_a_tight_loop_makes_a_short_pool_resonate():
    """Another solver gave 0.49 m. This one gives 1% more: 0.493 to 0.499 m on 25 to 800 cells."""
    assert 0.493 <= resonant_swing_m(100) <= 0.499
