// Shows the station's state, which it asks for four times a second. The page keeps none of its own.
import { $, element, measure, post, request, setImage, setList, setText, utc } from "./common.js";
import { showPictures } from "./pictures.js";
import { sendingView } from "./sending.js";
import { showWaterfall } from "./waterfall.js";

const POLL_MILLISECONDS = 250;
const WARNINGS = {
  clipping: "The input is clipping. Turn down the radio's volume or the input gain.",
  silence: "The input is silent. Check the cable, the squelch and the choice of device.",
};
let last = null;
let losses = 0; // Pictures that failed to load during a loss are fetched again after it.

function alarm([subject, text]) {
  const made = element("div", { role: "alert" }, element("span", {}, text));
  // If the request fails, the alarm stays.
  const onclick = () => post("/api/dismiss", { subject }).catch(() => {});
  if (subject) made.append(element("button", { onclick }, "Dismiss"));
  return made;
}

function showAlarms(alarms) {
  setList("alarms", alarms, alarm);
  document.title = `${alarms.length ? "Alarm: " : ""}semodem station`;
}

function showSignal(status, kind, { level, lock }, warning) {
  setText("lock", status);
  $("lock").className = kind;
  setText("level", measure(level?.rms_db, 0, "dBFS"));
  setText("peak", measure(level?.peak_db, 0, "dBFS"));
  setText("snr", measure(lock?.snr_db, 1, "dB"));
  setText("offset", measure(lock?.offset_hz, 1, "Hz"));
  setText("warning", warning ?? "");
  $("meter").value = level?.peak_db ?? $("meter").min;
  $("arrived").value = lock?.elapsed ?? 0;
}

function show(state) {
  setText("title", state.title);
  showAlarms(Object.entries(state.alarms));
  if (state.sending.phase === "transmitting") {
    showSignal("On air", "alert", state, "Receiving is paused while the station transmits.");
  } else if (state.input_stopped) showSignal("No input", "alert", {});
  else showSignal(state.lock ? "Locked" : "Listening", state.lock ? "locked" : "", state, WARNINGS[state.level.warning]);
  showWaterfall(state.waterfall, state.run !== last?.run);
  setImage("arriving", state.preview && `/api/arriving.jpg?${state.run}-${state.preview}-${losses}`);
  setList("messages", state.events, ({ time, text }) => element("li", {}, `${utc(time)}: ${text}`));
}

// A radio that may be transmitting is no safer for a lost connection, so alarms stay beside that one.
function showLost(error) {
  showAlarms([["", error.message], ...Object.values(last?.alarms ?? {}).map((text) => ["", text])]);
  showSignal("No connection", "alert", {});
}

async function poll() {
  const sending = sendingView();
  try {
    const query = new URLSearchParams({ row: last?.waterfall.row ?? 0, picture: sending.picture });
    const state = await request(`/api/state?${query}`);
    show(state);
    sending.show(state);
    last = state;
    await showPictures(`${state.received}-${losses}`);
  } catch (error) {
    losses += 1;
    showLost(error);
    sending.show(null);
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

history.replaceState(null, "", "/"); // The token is now in a cookie, and leaves the address bar.
poll();
