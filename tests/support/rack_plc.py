"""A stand-in for a PLC with a rack of plain I/O. It runs in a thread, and polls as OpenPLC does."""

import struct
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.wired import Master

CASES = Path(__file__).with_name("plc-cases")
CHANNELS = 8


def write_coils(master, bits, address=0, unit=1):
    byte = sum(bool(bit) << place for place, bit in enumerate(bits))
    return master.send_request(struct.pack(">BHHBB", 15, address, len(bits), 1, byte), unit)


def read_bits(master, function=2, unit=1):
    byte = master.send_request(struct.pack(">BHH", function, 0, CHANNELS), unit)[2]
    return [byte >> place & 1 for place in range(CHANNELS)]


@contextmanager
def rack_plc(port, scan, period_s=0.01):
    """Call `scan(inputs, outputs, input_bits, output_bits)` at each cycle, first with zeros."""
    stop = threading.Event()

    def run():
        inputs, outputs, input_bits, output_bits = ([0] * CHANNELS for _ in range(4))
        scan(inputs, outputs, input_bits, output_bits)
        while not stop.wait(period_s):
            with suppress(OSError, IndexError, struct.error), Master(port, timeout=1) as master:
                while not stop.wait(period_s):
                    input_bits = read_bits(master)
                    write_coils(master, output_bits)
                    inputs = master.read(0, f"{CHANNELS}h")
                    master.write(0, f"{CHANNELS}H", *(word % 2**16 for word in outputs))
                    scan(inputs, outputs, input_bits, output_bits)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class PlainPi:
    """A PI on its own clock, with its own setpoint. Its words count millimetres above `datum_m`.

    `place` is that of its level among the inputs, and of its output.
    """

    def __init__(self, kp, ti_s, setpoint_m, start, limits, datum_m, place=0, **options):
        self.kp, self.ti_s, self.setpoint_m, self.limits = kp, ti_s, setpoint_m, limits
        self.datum_m, self.place, self.options = datum_m, place, options
        self.integral = self.output = start
        self.scanned_at = None

    def __call__(self, inputs, outputs, *_):
        now = self.options.get("clock", lambda _: time.monotonic())(inputs)
        period_s, self.scanned_at = now - (self.scanned_at or now), now
        if inputs[self.place]:
            error_m = self.setpoint_m - self.datum_m - inputs[self.place] / 1000
            dead_band_m = self.options.get("dead_band_m", 0)
            error_m -= min(max(error_m, -dead_band_m), dead_band_m)
            integral = self.integral + self.kp * error_m * period_s / self.ti_s
            wanted = self.kp * error_m + integral
            output = min(max(wanted, self.limits[0]), self.limits[1])
            if output == wanted or not self.options.get("has_anti_windup", True):
                self.integral = integral
            most = self.options.get("rate", 1e9) * max(period_s, 1e-6)
            self.output += min(max(output - self.output, -most), most)
        outputs[self.place] = round(self.output * 10_000)
