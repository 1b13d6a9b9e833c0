"""The plot of a run in Python, with matplotlib."""

from collections import defaultdict
from collections.abc import Sequence

from matplotlib import pyplot
from matplotlib.figure import Figure

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.tags import TIME, Tag
from scadasim.offline.runs.recording import Recording
from scadasim.offline.runs.report import time_unit

_Panels = dict[str, dict[str, Floats]]  # by the label of the axis, each line by its name
# A line that varies less is drawn flat, and not as magnified rounding errors.
_LEAST_SPAN = 0.02
_LEGEND_ROWS, _MAX_LEGEND = 8, 32


def plot_run(simulation: Simulation, recording: Recording, names: Sequence[str]) -> Figure:
    """Plot these tags, or an overview if there are none."""
    panels: _Panels = defaultdict(dict)
    for name in names:
        panels[_axis_label(simulation.tags[name])][name] = recording.column(name)
    panels = panels or _overview(simulation, recording)
    unit_s, unit = time_unit(simulation.time_s)
    time = recording.column(TIME) / unit_s
    widest = max((len(lines) for lines in panels.values() if len(lines) <= _MAX_LEGEND), default=1)
    size = (8 + 1.4 * -(-widest // _LEGEND_ROWS), 1.2 + 2.1 * len(panels))
    figure, grid = pyplot.subplots(
        len(panels), sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    for axes, (label, lines) in zip(grid[:, 0], panels.items(), strict=True):
        for index, (name, values) in enumerate(lines.items()):
            is_target = name.endswith((".setpoint", ".demand"))
            style = "--" if is_target else ("-", "-.", ":")[index // 10 % 3]  # it has ten colours
            axes.plot(time, values, style, label=name, linewidth=1.3)
        low, high = axes.get_ylim()
        if (short := _LEAST_SPAN - (high - low)) > 0:
            axes.set_ylim(low - short / 2, high + short / 2)
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(x=0)
        axes.grid(alpha=0.3)
        if len(lines) <= _MAX_LEGEND:
            columns = -(-len(lines) // _LEGEND_ROWS)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, fontsize="small")
    grid[-1, 0].set_xlabel(f"Time, {unit}")
    figure.suptitle(f"{simulation.scenario.name}: {simulation.site.name}", parse_math=False)
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # or a notebook would show it twice
    return figure


def _axis_label(tag: Tag) -> str:
    if tag.unit == "m3/s":
        return "Flow, m³/s"
    is_level = tag.unit == "m" and ("level" in tag.quantity or tag.quantity == "setpoint")
    what = "Level" if is_level else tag.quantity.replace("_", " ").capitalize()
    return f"{what}, {tag.unit}" if tag.unit else what


def _overview(simulation: Simulation, recording: Recording) -> _Panels:
    column, loops, offtakes = recording.column, simulation.loops, simulation.site.offtakes
    tags = simulation.tags.values()
    flows = [tag.device for tag in tags if tag.quantity == "flow" and tag.device not in offtakes]
    levels = (tag.name for tag in tags if tag.quantity.startswith("level") and tag.unit == "m")
    panels = {
        "Level less setpoint, m": {
            name: column(f"{name}.true_level") - column(f"{name}.setpoint") for name in loops
        },
        "Change of level, m": {} if loops else {n: column(n) - column(n)[0] for n in levels},
        "Flow, m³/s": {name: column(f"{name}.flow") for name in loops or flows},
        "Opening, m": {tag.device: column(tag.name) for tag in tags if tag.quantity == "opening"},
        "Delivery, m³/s": {name: column(f"{name}.flow") for name in offtakes},
    }
    return {label: lines for label, lines in panels.items() if lines}
