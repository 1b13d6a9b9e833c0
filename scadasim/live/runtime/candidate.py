"""A controller that asks for control of a loop, and the signs that it is alive."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from scadasim.inputs.site.tags import LAST_SAMPLE
from scadasim.live.runtime.first_write import HELD_BACK, FirstWriteGuard
from scadasim.live.runtime.traffic import Client


@dataclass(eq=False)
class ControlCandidate:
    """A controller that asks for control, with its words so far: some write them one at a time.

    `writers` has the connection that last wrote each word. `unwired` are the words of the handshake
    that its map lacks.
    """

    client: Client
    words: dict[str, float] = field(default_factory=dict)
    writers: dict[str, Client] = field(default_factory=dict)
    unwired: Collection[str] = ()
    guard: FirstWriteGuard = field(default_factory=FirstWriteGuard)
    heartbeat: float | None = None  # its last heartbeat while enabled; or its count of writes
    silent_s: float = 0.0
    was_rejected: bool = False

    def lacks(self, word: str) -> bool:
        return word in self.unwired and word not in self.words

    @property
    def sign_of_life(self) -> str:
        """The word that it must keep writing."""
        return "output" if self.lacks("heartbeat") else "heartbeat"

    @property
    def is_enabled(self) -> bool:
        return bool(self.words.get("enable")) or self.lacks("enable")

    @property
    def answered(self) -> int:
        return round(self.words.get("answered", 0)) % (LAST_SAMPLE + 1)

    def may_include(self, client: Client, words: Iterable[str]) -> bool:
        """Whether a new connection is this controller's too.

        It is if it comes from the same address, and no other open connection writes those words.
        """
        others = (self.writers[word] for word in words if word in self.writers)
        return client.station == self.client.station and not any(c.connected for c in others)

    def take_heartbeat(self, watchdog_s: float) -> bool:
        """Returns whether the heartbeat has changed in time."""
        if (heartbeat := self.words.get("heartbeat")) == self.heartbeat:
            return False
        is_alive = self.heartbeat is not None and self.silent_s <= watchdog_s
        self.heartbeat, self.silent_s = heartbeat, 0.0
        return is_alive

    def count_output(self, watchdog_s: float, tag: str) -> bool:
        """Take a write of the output as a heartbeat. Returns whether the write can be trusted."""
        if self.heartbeat is None or self.silent_s > watchdog_s:
            self.guard.reset()
            self.heartbeat = 0
        self.heartbeat, self.silent_s = self.heartbeat + 1, 0.0
        if self.guard.passes(self.words["output"]):
            return True
        again = f"it must be repeated within {watchdog_s:g} s"
        self.writers["output"].ignore(tag, f"{HELD_BACK}, and {again}")
        return False
