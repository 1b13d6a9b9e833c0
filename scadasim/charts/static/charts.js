// The plots of the report and the HMI, drawn with plotly.js. A plain script, so it can be inlined.
"use strict";

const Charts = (() => {
  const INK = "#27313a";
  const WATER = "#2f6f9f";
  const COLOURS = [WATER, "#c2660a", "#2e7d4f", "#8a4fa3"];
  const QUIET_COLOURS = ["#3d6482", "#7d8f4e", "#7b6a9b", "#4d9a97"];
  const FAINT = "#5c6771";
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  };

  // Dates as the control room's clock shows them.
  const DATES = {
    hoverformat: "%Y-%m-%d %H:%M",
    tickformatstops: [{ dtickrange: [null, 86_399_999], value: "%H:%M\n%Y-%m-%d" }, { dtickrange: [86_400_000, null], value: "%Y-%m-%d" }],
  };
  const sizeOf = (element) => (typeof element === "string" ? document.getElementById(element) : element).getBoundingClientRect();

  // plotly reads some HTML in labels, and names come from users' files.
  const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

  function layout(xTitle, yTitle, view) {
    const axis = (text) => ({
      title: { text, standoff: 8 }, gridcolor: "#e4e7ea", zeroline: false, automargin: true,
    });
    return {
      margin: { l: 64, r: 12, t: 28, b: 40 },
      separators: ".",
      font: { family: "system-ui, sans-serif", size: 12, color: INK },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      xaxis: axis(xTitle),
      yaxis: { ...axis(yTitle), exponentformat: "none" },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      uirevision: view, // keeps the user's zoom while the data changes
    };
  }

  /**
   * lines: [{name, x, y, dashed, least, most}], where the last two shade a band. limits: [{name, y}].
   * `leastSpan` stops a still value from filling the plot. `quiet` keeps warm colours for alarms.
   * `bare` leaves only the ticks under it.
   */
  function trend(element, lines, { xTitle, yTitle, leastSpan = 0, view = "", logarithmic, limits = [], xRange, quiet, bare }) {
    const colours = quiet ? QUIET_COLOURS : COLOURS;
    const solid = lines.filter(({ dashed }) => !dashed);
    const many = solid.length > colours.length;
    const traces = lines.flatMap((each) => {
      const { name, x, y, dashed, least, most } = each;
      const index = solid.indexOf(each);
      const color = many ? `hsl(${210 + (280 * index) / solid.length},55%,42%)` : colours[index];
      const trace = { name: plain(name), x, y, mode: "lines", line: dashed ? { color: INK, dash: "dash", width: 1.2 } : { color, width: 1.8 } };
      const edge = { x, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
      return least && !dashed ? [{ ...edge, y: least }, { ...edge, y: most, fill: "tonexty", fillcolor: "rgba(90,110,130,0.22)" }, trace] : [trace];
    });
    const frame = { ...layout(xTitle, yTitle, view), showlegend: true, hovermode: many ? "closest" : "x" };
    if (logarithmic) frame.xaxis = { ...frame.xaxis, type: "log", exponentformat: "power", dtick: 1 };
    if (xRange) frame.xaxis = { ...frame.xaxis, range: xRange, type: typeof xRange[0] === "string" ? "date" : "linear" };
    if (typeof (xRange ?? lines[0]?.x ?? [])[0] === "string") Object.assign(frame.xaxis, DATES);
    if (bare) {
      frame.margin.b = 20;
      frame.xaxis = { ...frame.xaxis, title: undefined, tickformatstops: [], tickformat: frame.xaxis.type === "date" ? "%H:%M" : "" };
    }
    if (many) frame.legend = { font: { size: 11 } };
    frame.shapes = limits.map(({ name, y }) => ({
      type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: FAINT, width: 1, dash: "dot" },
      label: { text: name, textposition: "start", yanchor: limits.some((other) => other.y < y) ? "top" : "bottom", font: { size: 10, color: FAINT } },
    }));
    let [low, high] = [Infinity, -Infinity];
    for (const value of [...lines, ...limits].flatMap(({ y, least = [], most = [] }) => [y, least, most].flat())) {
      if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    const span = Math.max(leastSpan, limits.length && 1.3 * (high - low));
    if (high - low < span && low <= high) frame.yaxis.range = [(low + high - span) / 2, (low + high + span) / 2];
    return Plotly.react(element, traces, frame, { ...CONFIG, doubleClick: xRange ? "autosize" : "reset+autosize" });
  }

  const METRIC = {
    fromSi: (value) => value,
    unitOf: (unit) => unit,
    amount: (value, unit) => `${value.toFixed(unit === "m3" ? 0 : 2)} ${unit.replace("3", "³")}`,
  };
  // What the pointer tells of a structure, of those quantities that it has.
  const TOLD = [
    ["flow", "", "m3/s"], ["opening", "open ", "m"], ["height", "crest height ", "m"], ["volume", "holds ", "m3"],
    ["reservoir_level", "reservoir at ", "m"], ["tailwater_level", "tailwater at ", "m"],
  ];

  /**
   * `levels` and `earlier` are by node; `values` are the tags. `aim` is a level to mark.
   * troubles: [{places, text, colour}] are stretches to shade. `named` labels the offtakes too.
   */
  function longSection(element, route, levels, values, earlier, { units = METRIC, troubles = [], aim, named } = {}) {
    const x = route.distance_km.map((km) => units.fromSi(km, "km"));
    const up = (level) => units.fromSi(level, "m");
    const along = (all) => route.nodes.map((node) => all[node]);
    const line = (name, y, style, more) => ({
      name, x, y: y.map(up), mode: "lines", line: style,
      hovertemplate: `${name} %{y:.2f} ${units.unitOf("m")} at %{x:.1f} ${units.unitOf("km")}<extra></extra>`, ...more,
    });
    const water = along(levels);
    const ofKind = (kind) => route.structures.filter((structure) => structure.kind === kind);
    const tell = ({ id, name }) => {
      const told = TOLD.filter(([quantity]) => `${id}.${quantity}` in values)
        .map(([quantity, words, unit]) => words + units.amount(values[`${id}.${quantity}`], unit));
      return [plain(name), told.join(", ")].filter(Boolean).join(": ");
    };
    const marks = (name, structures, height, marker, more) => ({
      name, mode: "markers", marker, hoverinfo: "text", hovertext: structures.map(tell),
      x: structures.map(({ place }) => x[place]), y: structures.map(height).map(up), ...more,
    });
    // One that would run into the label before it is left to the pointer.
    const spaced = (structures) => {
      const [shown, letter] = [new Set(), (6.2 * (x.at(-1) - x[0])) / Math.max((sizeOf(element).width || 800) - 80, 100)];
      let free = -Infinity;
      for (const each of [...structures].sort((a, b) => a.place - b.place)) {
        const end = x[each.place] + letter * (each.name.length + 1);
        if (x[each.place] < free || end > x.at(-1) + 3 * letter) continue;
        shown.add(each);
        free = end;
      }
      return structures.map((each) => (shown.has(each) ? plain(each.name) : ""));
    };
    const labels = (structures) => ({
      mode: "markers+text", text: spaced(structures), textposition: "top right", textfont: { size: 11 }, cliponaxis: false, showlegend: false,
    });
    const gates = ofKind("gate");
    const lip = (gate) => Math.min(gate.sill_m + values[`${gate.id}.opening`], gate.top_m);
    const crests = ofKind("movable_crest");
    const crestLevel = ({ id, sill_m: sill }) => sill + (values[`${id}.height`] ?? 0);

    const traces = [
      ...(route.design_bed_m ? [line("Design bed", route.design_bed_m, { color: "#6b5b48", width: 1, dash: "dot" })] : []),
      line("Bed", route.bed_m, { color: "#6b5b48", width: 2 }),
      line("Water", water, { color: WATER, width: 1.8 }, { fill: "tonexty", fillcolor: "rgba(110,145,172,0.4)" }),
      line("Bank", route.bank_m, { color: "#98a1a9", width: 1 }),
      {
        name: "Gate", mode: "lines", line: { color: INK, width: 4 }, hoverinfo: "skip",
        x: gates.flatMap(({ place }) => [x[place], x[place], null]),
        y: gates.flatMap((gate) => [up(lip(gate)), up(gate.top_m), null]),
      },
      marks("Gate", gates, (gate) => gate.top_m, { size: 4, color: INK }, labels(gates)),
      {
        name: "Movable crest", mode: "lines", line: { color: FAINT, width: 4 }, hoverinfo: "skip",
        x: crests.flatMap(({ place }) => [x[place], x[place], null]),
        y: crests.flatMap((crest) => [up(crest.sill_m), up(crestLevel(crest)), null]),
      },
      marks("Movable crest", crests, crestLevel, { size: 4, color: FAINT }, labels(crests)),
      marks("Pond", ofKind("pond"), ({ place }) => water[place], { symbol: "square", size: 10, color: WATER }),
      marks("Supply", ofKind("source"), ({ place }) => route.bank_m[place],
        { symbol: "triangle-right", size: 11, color: WATER }, { showlegend: false }),
      marks("Offtake (hollow when not flowing)", ofKind("offtake"), ({ place }) => route.bed_m[place], {
        size: 9, color: INK,
        symbol: ofKind("offtake").map(({ id }) => (values[`${id}.flow`] > 1e-3 ? "triangle-down" : "triangle-down-open")),
      }, named && labels(ofKind("offtake"))),
    ];
    if (earlier) traces.push(line("Water at the start", along(earlier), { color: INK, width: 1, dash: "dot" }));
    if (aim !== undefined) traces.push(line("Level to hold", x.map(() => aim), { color: INK, width: 1, dash: "dash" }));
    const frame = layout(`Distance, ${units.unitOf("km")}`, `Level, ${units.unitOf("m")}`, route.name);
    frame.shapes = shaded(x, troubles);
    frame.showlegend = sizeOf(element).width > 480;
    frame.legend = { ...frame.legend, x: 1, xanchor: "right", traceorder: "normal" };
    return Plotly.react(element, traces, frame, CONFIG);
  }

  const shaded = (x, troubles) => troubles.map(({ places, text, colour }) => ({
    type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, x0: x[places[0]], x1: x[places.at(-1)],
    fillcolor: `${colour}55`, line: { width: 0 }, label: { text, textposition: "bottom center", font: { size: 13, weight: 700 } },
  }));

  const regulatorsOf = (route) => route.structures.filter(({ kind, place }) => kind === "gate" || kind === "movable_crest" || (kind === "source" && !place))
    .sort((a, b) => a.place - b.place);

  /** Those of `structures` that are at least `gap` apart along `distances`. */
  function apart(structures, distances, gap) {
    let free = -Infinity;
    return structures.filter(({ place }) => distances[place] >= free && (free = distances[place] + gap));
  }

  /** The water's height above its normal surface along a route. `deviations` are by node, in `unit`. */
  function deviation(element, route, deviations, { unit, leastSpan, units = METRIC, troubles = [] }) {
    const x = route.distance_km.map((km) => units.fromSi(km, "km"));
    const y = route.nodes.map((node, place) => (route.in_chamber[place] ? null : deviations[node]));
    const side = (name, pick, fillcolor) => ({ name, x, y: y.map((each) => pick(each, 0)), mode: "none", fill: "tozeroy", fillcolor, hoverinfo: "skip" });
    const traces = [
      side("Above normal", Math.max, "rgba(47,111,159,0.45)"),
      side("Below normal", Math.min, "rgba(150,100,40,0.45)"),
      {
        name: "Deviation", x, y, mode: "lines", connectgaps: true, line: { color: INK, width: 1.2 }, showlegend: false,
        hovertemplate: `%{y:+.2~f} ${unit} at %{x:.1f} ${units.unitOf("km")}<extra></extra>`,
      },
    ];
    const frame = layout(`Distance, ${units.unitOf("km")}`, `Deviation, ${unit}`, `deviation ${route.name}`);
    const most = 1.15 * Math.max(leastSpan / 2, ...y.map(Math.abs));
    Object.assign(frame.yaxis, { range: [-most, most], zeroline: true, zerolinecolor: FAINT });
    Object.assign(frame.xaxis, { range: [x[0], x.at(-1)], showgrid: false });
    frame.legend = { ...frame.legend, x: 1, xanchor: "right", traceorder: "normal" };
    const regulators = regulatorsOf(route);
    frame.shapes = [...shaded(x, troubles), ...regulators.map(({ place }) => ({
      type: "line", layer: "below", yref: "paper", y0: 0, y1: 1, x0: x[place], x1: x[place], line: { color: "#c3c9cf", width: 1 },
    }))];
    frame.annotations = apart(regulators, x, (13 * (x.at(-1) - x[0])) / Math.max(sizeOf(element).width - 80, 100)).map(({ name, place }) => ({
      text: plain(name), x: x[place], yref: "paper", y: 1, xanchor: "left", yanchor: "top", textangle: -90, showarrow: false, font: { size: 10, color: FAINT },
    }));
    return Plotly.react(element, traces, frame, CONFIG);
  }

  /**
   * changes[row][column] is at the route's places[row] and at times[column], in `unit`. The head is at
   * the top. `leastChange` stops a still canal from showing its rounding as waves.
   */
  function distanceTime(element, route, { times, places, changes, xTitle, unit, leastChange = 0, units = METRIC }) {
    const distances = route.distance_km.map((km) => units.fromSi(km, "km"));
    // The two sides of a gate are at one distance, and the rows of a heatmap must not be.
    const y = places.map((place, row) => distances[place] + 1e-5 * row);
    const most = changes.flat().reduce((largest, change) => Math.max(largest, Math.abs(change)), leastChange);
    const { width, height } = sizeOf(element);
    const trace = {
      type: "heatmap", x: times, y, z: changes, zmin: -most, zmax: most, zsmooth: "best",
      colorscale: [[0, "#6b3f0c"], [0.3, "#cfa465"], [0.5, "#f7f7f5"], [0.7, "#7fb0d3"], [1, "#17466b"]],
      colorbar: { title: { text: `Change, ${unit}`, side: "right" }, thickness: 10, outlinewidth: 0, xpad: 4 },
      hovertemplate: `%{z:+.2f} ${unit} at %{y:.1f} ${units.unitOf("km")}, %{x}<extra></extra>`,
    };
    const frame = layout(xTitle, `Distance, ${units.unitOf("km")}`, `${route.name} ${unit}`);
    if (typeof times[0] === "string") Object.assign(frame.xaxis, DATES);
    frame.margin.t = 12;
    frame.yaxis.range = [y.at(-1), y[0]];
    if (width > 560) {
      const named = apart(regulatorsOf(route), distances, (12 * (y.at(-1) - y[0])) / Math.max(height - 60, 100));
      Object.assign(frame.yaxis, {
        title: undefined, tickfont: { size: 10 }, tickvals: named.map(({ place }) => distances[place]),
        ticktext: named.map(({ name, place }) => `${plain(name)}, ${distances[place].toFixed(0)} ${units.unitOf("km")}`),
      });
    }
    return Plotly.react(element, [trace], frame, CONFIG);
  }

  /** zones[row][column]: 0 unstable, 1 stable, 2 within the limits. marks: [{name, x, y}]. */
  function gainMap(element, { x, y, zones, notes, marks, tried, xTitle, yTitle }) {
    const ZONES = [["Unstable", "#e6a9a3"], ["Stable", "#eef0f2"], ["Within the limits", "#b5d9c0"]];
    const points = (name, list, marker, more) => ({
      name, mode: "markers", x: list.map((p) => p.x), y: list.map((p) => p.y), marker, ...more,
    });
    const traces = [
      {
        type: "heatmap", x, y, z: zones, text: notes, zmin: 0, zmax: 2, showscale: false,
        colorscale: ZONES.map(([, colour], index) => [index / 2, colour]),
        hovertemplate: "%{x:.3g}, %{y:.3g}: %{text}<extra></extra>",
      },
      ...ZONES.map(([name, color]) => points(name, [{ x: null, y: null }], { symbol: "square", size: 14, color })),
      points("Simulated", tried, { size: 4, color: FAINT }),
      points("", marks, { size: 10, color: INK, symbol: "diamond" }, {
        mode: "markers+text", text: marks.map(({ name }) => plain(name)), textposition: "top center", showlegend: false,
      }),
    ];
    const frame = layout(xTitle, yTitle, "");
    for (const axis of [frame.xaxis, frame.yaxis]) Object.assign(axis, { type: "log", dtick: "D2", minorloglabels: "complete" });
    return Plotly.react(element, traces, frame, CONFIG);
  }

  return { plain, layout, trend, longSection, deviation, distanceTime, gainMap };
})();
