"""The tags of the motor of a gate or crest: its contacts, its signals and their faults."""

from plant.network import Network
from plant.structures.base import Setting
from scadasim.inputs.site.tags import Tag

CONTACTS = ("raise", "lower", "stop")
# These follow the gate's position. They are adjacent tags, and so are their faults.
SIGNALS = ("fully_open", "fully_closed", "running")
USUAL_MAX_STARTS = 60


def motor_settings(network: Network) -> dict[str, Setting]:
    """The range and the travel time of each motorised gate and movable crest, by id."""
    return {
        structure.id: setting
        for structure in network.structures
        if (setting := structure.setting) and (setting.name, setting.unit) == ("command", "m")
    }


def motor_tags(gate: str) -> list[Tag]:
    """All the tags of one motor."""

    def switch(quantity: str, description: str, writable: bool = False, initial: int = 0) -> Tag:
        name = f"{gate}.{quantity}"
        return Tag(name, "", description, 0, 1, writable=writable, whole=True, initial=initial)

    def fault(quantity: str, description: str, lowest: int = -1) -> Tag:
        name = f"{gate}.{quantity}"
        return Tag(name, "", description, lowest, 1, writable=True, whole=True, hidden=True)

    limit = (f"{gate}.max_starts", "", "Starts that the motor is rated for in an hour", 1, 3600)
    return [
        switch("raise", "Contact that raises the gate", writable=True),
        switch("lower", "Contact that lowers the gate", writable=True),
        switch("stop", "Contact that stops the gate", writable=True),
        switch("latching", "1 makes a pulse of raise or lower last until stop", writable=True),
        switch("remote", "1 remote; 0 local, where no command moves it", writable=True, initial=1),
        switch("tripped", "1 while the motor has tripped; write 0 to reset it", writable=True),
        switch("fully_open", "Limit switch: the gate passes the most water"),
        switch("fully_closed", "Limit switch: the gate passes the least water"),
        switch("running", "1 while the motor runs"),
        switch("both_contacts", "1 for a minute after raise and lower were on together"),
        Tag(f"{gate}.starts", "", "Starts by the contacts in the last hour", 0, whole=True),
        Tag(*limit, writable=True, whole=True, initial=USUAL_MAX_STARTS),
        switch("too_many_starts", "1 while starts is above max_starts"),
        *(fault(f"{name}_fault", "1 keeps the signal on, and -1 keeps it off") for name in SIGNALS),
        *(
            fault(f"{name}_fault", "1 keeps the contact on, as if welded, and -1 keeps it off")
            for name in CONTACTS
        ),
        fault("leaf_jammed", "1 blocks the gate, so that its motor trips", lowest=0),
    ]
