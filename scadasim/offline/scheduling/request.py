"""Turns what a user says the water is for into a need, and into the weeks to plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from scadasim.errors import InputError
from scadasim.inputs.files.dates import FIRST_YEAR, LAST_YEAR
from scadasim.inputs.formats.schedule import join_schedules, load_schedule
from scadasim.inputs.site.site import Site
from scadasim.offline.crops.cropping import bundled_cropping, load_cropping
from scadasim.offline.scheduling.need import Need, crop_need, scheduled_need, series_need
from scadasim.offline.scheduling.plan import weeks_like, whole_weeks
from scadasim.offline.scheduling.rotation import chosen_offtakes

_YEAR_WEEKS = 52


@dataclass(frozen=True)
class NeedFiles:
    """The files that give a need: a cropping pattern with perhaps its climate, or a demand."""

    crops: str | None
    climate: str | None
    demand: Path | None

    def read(self, site: Site, offtakes: tuple[str, ...], first: date | None) -> Need | None:
        """With no file, it is that of the site's bundled cropping pattern, if there is one."""
        if self.demand and (self.crops or self.climate):
            raise InputError(
                "--demand takes the place of --crops and --climate; give one or the other"
            )
        if self.demand:
            return series_need(self.demand, site, offtakes, first)
        if crops := self.crops or bundled_cropping(site):
            return crop_need(load_cropping(crops, site, self.climate), site)
        if self.climate:
            raise InputError("--climate needs a cropping pattern: give --crops")
        return None


def need_and_weeks(
    site: Site,
    files: NeedFiles,
    like: Sequence[str],
    first: date | None,
    weeks: int | None,
    offtakes: str | None,
) -> tuple[Need, Sequence[tuple[date, date]]]:
    """The need to meet, and the first and last day of each week."""
    if like and (files.crops or files.climate or files.demand or first or weeks):
        raise InputError("--like gives the need and the weeks; leave out the other flags for them")
    if offtakes and not files.demand:
        raise InputError("--offtakes goes with --demand; a cropping pattern names its own")
    if first and not FIRST_YEAR <= first.year <= LAST_YEAR - 5:
        raise InputError(f"--start must lie from {FIRST_YEAR} to {LAST_YEAR - 5}")
    if like:
        model = join_schedules([load_schedule(name, site) for name in like])
        return scheduled_need(model, site), weeks_like(model)
    if not (need := files.read(site, chosen_offtakes(site, offtakes), first)):
        raise InputError("say what the water is for: --crops, --demand or --like")
    today = date.today()
    first = first or need.first or today + timedelta(days=7 - today.weekday())
    known = max(((need.last - first).days + 1) // 7, 1) if need.last else _YEAR_WEEKS
    return need, whole_weeks(first, weeks or known)
