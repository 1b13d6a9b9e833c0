"""`scadasim.serve`: a live system in a background thread, for scripts, tests and notebooks."""

import asyncio
import atexit
import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Any, Literal, Self, TypeVar

from controllers.canal import AnyController
from hmi.live_system import LiveSystem, clock_settings, open_live_system
from hmi.server import listen
from scadasim.engine.simulation import Simulation
from scadasim.engine.user_laws import guard_laws
from scadasim.errors import ArgumentError, require_known
from scadasim.inputs.files.units import parse_duration, read_count
from scadasim.inputs.formats.scenario import AnyScenario
from scadasim.inputs.site.tags import TIME
from scadasim.live.modbus.line import Host
from scadasim.live.modbus.registers import Registers
from scadasim.live.modbus.site_map import load_map
from scadasim.live.mqtt.address import BrokerAddress
from scadasim.live.runtime.clock import USUAL_SPEED
from scadasim.live.runtime.event_loop import first_error, live_event_loop
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.ports import LOOPBACK, Ports, claim
from scadasim.live.runtime.tags import PAUSED
from scadasim.live.services import Services

Returned = TypeVar("Returned")
_POLL_WALL_S = 0.005
_log = logging.getLogger(__name__)


class RunningPlant:
    """A live plant that `serve` has started. It stops after a `with` block, or on `stop()`.

    `plant[tag]` is the present value of a tag, in its SI unit.

    Attributes:
        url: The address of the HMI and of the HTTP API.
        modbus_port: The port of its Modbus TCP server, on 127.0.0.1.
        mqtt_port: The port of its MQTT broker, on 127.0.0.1.

    Examples:
        >>> plant = scadasim.serve("three-pools", paused=True)
        >>> plant
        <RunningPlant at http://127.0.0.1:..., Modbus port ..., MQTT port ...>
        >>> plant.stop()
    """

    def __init__(self, system: AbstractContextManager[LiveSystem], ports: Ports) -> None:
        self.url = f"http://{LOOPBACK}:{ports.http}"
        self.modbus_port, self.mqtt_port = ports.modbus, ports.mqtt
        self._started: Future[LivePlant] = Future()
        self._ended: Future[None] = Future()
        self._thread = Thread(target=self._run, args=(system, ports.http), daemon=True)
        self._thread.start()
        self._plant = self._result_of(self._started)
        atexit.register(self.stop)

    def _run(self, unopened: AbstractContextManager[LiveSystem], http_port: int) -> None:
        """Everything is opened here, since SQLite and the plant belong to one thread."""
        try:
            with (
                listen(LOOPBACK, http_port) as socket,
                unopened as system,
                live_event_loop() as loop,
            ):
                on_ready = partial(self._started.set_result, system.session.plant)
                self._task = loop.create_task(system.run(socket, on_ready))
                with suppress(asyncio.CancelledError):
                    loop.run_until_complete(self._task)
        except BaseException as error:
            self._ended.set_exception(first_error(error))
        else:
            self._ended.set_result(None)

    def _result_of(self, future: Future[Returned]) -> Returned:
        """Wait for it. If the plant ends first, raise the reason."""
        either: list[Future[Any]] = [future, self._ended]
        wait(either, return_when=FIRST_COMPLETED)
        if not future.done():
            self._ended.result()
            raise RuntimeError("the plant has been stopped")
        return future.result()

    def _call(self, function: Callable[[], Returned]) -> Returned:
        """Run a function in the plant's thread, between two of its steps."""
        future: Future[Returned] = Future()

        def call() -> None:
            try:
                future.set_result(function())
            except Exception as error:
                future.set_exception(error)

        with suppress(RuntimeError):  # the event loop has been closed
            self._task.get_loop().call_soon_threadsafe(call)
        return self._result_of(future)

    def __repr__(self) -> str:
        ports = f"Modbus port {self.modbus_port}, MQTT port {self.mqtt_port}"
        return f"<RunningPlant {'stopped' if self._ended.done() else f'at {self.url}, {ports}'}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __getitem__(self, tag: str) -> float:
        return self.values()[self._plant.tags.find(tag).name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._plant.tags)

    def values(self) -> dict[str, float]:
        """The present value of every tag, by name."""
        return self._call(self._plant.values)

    def set(self, values: Mapping[str, object]) -> None:
        """Write tags, all or none. "sim.speed" and "sim.paused" control the clock."""
        self._call(partial(self._plant.set, values, "python"))

    def wait(self, duration: int | str, timeout: float = 600) -> None:
        """Wait until at least this much simulated time has passed. The plant runs on afterwards.

        Args:
            duration: Simulated seconds, or a text such as "2h".
            timeout: The real seconds after which to raise `TimeoutError`.
        """
        end_s, deadline = self[TIME] + parse_duration(duration), time.monotonic() + timeout
        while (values := self.values())[TIME] < end_s:
            if values[PAUSED]:
                raise RuntimeError(
                    self._plant.fault or 'the plant is paused; set "sim.paused" to 0'
                )
            if time.monotonic() > deadline:
                short_s = end_s - values[TIME]
                raise TimeoutError(f"after {timeout:g} s, {short_s:g} simulated seconds remain")
            time.sleep(_POLL_WALL_S)

    def stop(self) -> None:
        """Stop the plant and close its ports. If it had failed, this raises the reason."""
        atexit.unregister(self.stop)
        if not self._ended.done():
            with suppress(RuntimeError):
                self._task.get_loop().call_soon_threadsafe(self._task.cancel)
        self._thread.join()
        self._ended.result()


def serve(
    scenario: AnyScenario = "phlc-maira",
    initial: Mapping[str, object] | None = None,
    *,
    speed: float | None = None,
    paused: bool = False,
    controller: Literal["modbus", "mqtt", "external"] = "modbus",
    laws: Mapping[str, AnyController] | None = None,
    map_file: str | os.PathLike[str] | None = None,
    http_port: int = 0,
    modbus_port: int = 0,
    mqtt_port: int = 0,
    data_dir: str | os.PathLike[str] | None = None,
) -> RunningPlant:
    """Start a live plant with Modbus, MQTT and the HMI, and return once all of them listen.

    It runs in a background thread and listens on 127.0.0.1 only. To serve a network, use the
    command `scadasim serve`.

    Args:
        scenario: A bundled name, a path, a `Scenario` or a `Site`.
        initial: Starting values by tag, in SI units or as text with a unit.
        speed: Simulated seconds in a real one. By default 60, or as a resumed run had it.
        paused: Start with the clock stopped.
        controller: The protocol of the built-in controller, or "external" to connect your own.
        laws: Your own control laws by loop id, which the built-in controller then runs.
        map_file: A CSV file of your own Modbus addresses and scaling.
        http_port: The port of the HMI. 0 picks a free one.
        modbus_port: The port of the Modbus TCP server. 0 picks a free one.
        mqtt_port: The port of the MQTT broker. 0 picks a free one.
        data_dir: A folder that keeps the run and its history, and resumes it next time.
            By default nothing is kept.

    Examples:
        >>> with scadasim.serve("three-pools", speed=10_000) as plant:
        ...     plant.set({"north.demand": 0})
        ...     plant.wait("2h")
        ...     plant["head.flow"] < 4.5
        True
    """
    require_known("controller", controller, ("modbus", "mqtt", "external"))
    via = None if controller == "external" else controller
    if laws and via is None:
        raise ArgumentError("laws", " need the built-in controller, over 'modbus' or 'mqtt'")
    clock, simulation = clock_settings(speed, paused), Simulation(scenario, initial, external=True)
    guard_laws(laws or {}, simulation.site, simulation.tags)
    map_path = None if map_file is None else Path(map_file)
    layout = load_map(simulation.scenario, map_path, _log.warning)
    wanted = zip(Ports._fields, (http_port, modbus_port, mqtt_port), strict=True)
    ports = claim(Ports(*(read_count(f"{name}_port", n, 0, 65_535) for name, n in wanted)))

    def make_plant(simulation: Simulation) -> LivePlant:
        return LivePlant(simulation, USUAL_SPEED, False, via is not None)

    def make_services(plant: LivePlant) -> Services:
        modbus, broker = Host(LOOPBACK, ports.modbus), BrokerAddress(LOOPBACK, ports.mqtt)
        return Services(
            Registers(plant, layout, low_first=False), modbus, broker, via=via, laws=laws or {}
        )

    @contextmanager
    def system() -> Iterator[LiveSystem]:
        with ExitStack() as stack:
            folder = Path(data_dir or stack.enter_context(TemporaryDirectory(prefix="scadasim-")))
            yield stack.enter_context(
                open_live_system(folder, simulation, make_plant, make_services, clock)
            )

    return RunningPlant(system(), ports)
