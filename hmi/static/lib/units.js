// Numbers and times as they are shown. The server speaks SI; only this file knows of other units.

const FOOT = 0.3048;
// For each SI unit: the unit shown, its size, and its decimals.
const SYSTEMS = {
  metric: { m: ["m", 1, 2], "m3/s": ["m³/s", 1, 2], m3: ["m³", 1, 0], km: ["km", 1, 1] },
  imperial: {
    m: ["ft", FOOT, 2],
    "m3/s": ["cusecs", FOOT ** 3, 1],
    m3: ["acre-ft", 43_560 * FOOT ** 3, 1],
    km: ["miles", 1.609344, 1],
    mm: ["in", 25.4, 2],
    "mm/h": ["in/h", 25.4, 2],
    "m/h": ["ft/h", FOOT, 3],
    "m3/s per m": ["cusecs per ft", FOOT ** 2, 1],
    "m3/s per min": ["cusecs per min", FOOT ** 3, 1],
    "m per min": ["ft per min", FOOT, 3],
  },
};

export const system = () => (localStorage.getItem("units") === "imperial" ? "imperial" : "metric");
export const chooseSystem = (name) => localStorage.setItem("units", name);

const entry = (unit) => SYSTEMS[system()][unit] ?? [unit.replaceAll("m3", "m³"), 1, unit === "%" || unit === "s" ? 0 : 2];

export const unitOf = (unit) => entry(unit)[0];
export const fromSi = (value, unit) => (value == null ? null : value / entry(unit)[1]);
export const toSi = (value, unit) => value * entry(unit)[1];

/** For a text such as "1,500", whose comma may part thousands: that reading, as a number in the unit shown. */
export const asThousands = (text) => (/^[+-]?[1-9]\d{0,2},\d{3}(?![\d.,])/.test(text.trim()) ? Number.parseFloat(text.replace(",", "")) : null);

/** What was typed, in SI. A comma is a decimal point. Text with a unit of its own is left for the server to read.
 * So is "1,500", which the server rejects, unless the caller `checksThousands` itself. */
export function typed(text, unit, checksThousands = false) {
  if (!checksThousands && asThousands(text) !== null) return text.trim();
  const plain = text.trim().replace(/^([+-]?\d*),(?=\d+(?![\d.,]))/, "$1.");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? toSi(Number(plain), unit) : plain;
}

/** The unit of a small difference of level, and its size in m. */
export const smallLength = () => (system() === "metric" ? ["cm", 0.01] : ["ft", FOOT]);

/** A difference of level with its sign, as in "+3 cm". */
export function signedLength(metres) {
  const [[unit, size], decimals] = [smallLength(), system() === "metric" ? 0 : 2];
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "exceptZero" };
  return `${(metres / size).toLocaleString("en", options).replace("-", "−")} ${unit}`;
}

const QUANTITY = /(?<![\w.,])(\d+(?:\.\d+)?) (m[3³]\/s(?: per m)?|m)(?![\w³²/]| per m)/g;

/** A text from the server, with its levels and flows in the units that the user has chosen. */
export const inUnits = (text) => (system() === "metric" ? text
  : text.replace(QUANTITY, (_, value, unit) => amount(Number(value), unit.replace("³", "3"))));

/** The least height of a plot, so that a still value does not fill it. */
export const leastSpan = (unit) => fromSi({ m: 0.2, "m3/s": 0.5 }[unit] ?? 0, unit);

export function number(value, unit, decimals = entry(unit)[2]) {
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  return fromSi(value, unit).toLocaleString("en", { ...options, useGrouping: unit === "m3" });
}

export const amount = (value, unit, decimals) => `${number(value, unit, decimals)} ${unitOf(unit)}`.trim();

/** A setting, with only the digits that it needs. */
export const exact = (value, unit) => String(Number(fromSi(value, unit).toFixed(3)));

/** The simulated date of a time, as a Date in UTC; null while the run has no calendar. */
export function dateAt(state, seconds) {
  return state.date && new Date(Date.parse(`${state.date}Z`) + 1000 * (seconds - state.values["sim.time_s"]));
}

export function elapsed(seconds) {
  return `Day ${Math.floor(seconds / 86_400) + 1}, ${new Date(seconds * 1000).toISOString().slice(11, 16)}`;
}

export const toTheMinute = (iso) => iso.slice(0, 16).replace("T", " ");

/** A real time, on this computer's clock, in the style of the simulated dates. */
export function wallTime(iso) {
  const date = new Date(iso);
  return toTheMinute(new Date(date.getTime() - 60_000 * date.getTimezoneOffset()).toISOString());
}

export const moment = (state, seconds) => (state.date ? toTheMinute(dateAt(state, seconds).toISOString()) : elapsed(seconds));

export function duration(seconds) {
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Number((seconds / 3600).toFixed(1))} h` : `${Number((seconds / 86_400).toFixed(1))} days`;
}
