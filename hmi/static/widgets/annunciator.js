// Calls the operator to new alarms: in the title of the browser's tab, and by a sound if they want one.
import { button } from "../lib/dom.js";
import { isShelved, PRIORITIES, worst } from "./alarm-mark.js";

const REPEAT_MS = 10_000;
const TONES = { high: { hertz: 880, beeps: 3 }, medium: { hertz: 660, beeps: 2 }, low: { hertz: 440, beeps: 1 } };
const [BEEP_S, BEEP_EVERY_S, VOLUME] = [0.16, 0.25, 0.2];

let audio;
const isSoundOn = () => localStorage.getItem("sound") === "on";

/** A browser plays nothing until the user has clicked or typed on the page. */
function allowAudio() {
  if (isSoundOn() && navigator.userActivation?.hasBeenActive !== false) audio ??= new AudioContext();
}

function sound(priority) {
  allowAudio();
  if (!audio) return false;
  const { hertz, beeps } = TONES[priority];
  const gain = new GainNode(audio, { gain: VOLUME });
  gain.connect(audio.destination);
  for (let beep = 0; beep < beeps; beep++) {
    const [tone, startS] = [new OscillatorNode(audio, { frequency: hertz }), audio.currentTime + beep * BEEP_EVERY_S];
    tone.connect(gain);
    tone.start(startS);
    tone.stop(startS + BEEP_S);
  }
  return true;
}

export function soundButton() {
  const element = button("", () => {
    localStorage.setItem("sound", isSoundOn() ? "off" : "on");
    show();
    if (isSoundOn()) sound("low");
  }, { title: "Alarms sound until they are acknowledged" });
  const show = () => {
    element.textContent = isSoundOn() ? "Sound on" : "Sound off";
  };
  show();
  return element;
}

/** `isQuiet()` is true on a page that is about other canals than this one. */
export function annunciate(ui, isQuiet) {
  let [soundedAt, sounded] = [-Infinity, new Set()];
  ui.watch((state) => {
    const active = isQuiet() ? [] : state.alarms.filter((alarm) => alarm.active && !isShelved(alarm));
    const fresh = active.filter((alarm) => !alarm.acknowledged);
    const first = active.length > 0 && (worst(state, (alarm) => !alarm.acknowledged) ?? worst(state, () => true));
    const title = `${first ? `(${active.length}) ${fresh.length ? "⚠ " : ""}${first.message} · ` : ""}${ui.site.name} · scadasim`;
    if (document.title !== title) document.title = title;

    const isDue = fresh.some(({ id }) => !sounded.has(id)) || performance.now() - soundedAt > REPEAT_MS;
    const priority = PRIORITIES.find((each) => fresh.some((alarm) => alarm.priority === each));
    if (priority && isSoundOn() && isDue && sound(priority)) soundedAt = performance.now();
    sounded = new Set(fresh.map(({ id }) => id));
  });
}
