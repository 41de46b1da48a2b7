// Shows the station's state, which it asks for four times a second. The page keeps none of its own.
import { $, element, measure, post, request, setImage, setList, setText, utc } from "./common.js";
import { formView } from "./form.js";
import { showHeard } from "./heard.js";
import { memoView, openMemo } from "./memos.js";
import { showPictures } from "./pictures.js";
import { choose, sendingView } from "./sending.js";
import { showWaterfall } from "./waterfall.js";

const POLL_MILLISECONDS = 250;
const WARNINGS = {
  clipping: "The input is clipping. Turn down the radio's volume or the input gain.",
  silence: "The input is silent. Check the cable, the squelch and the choice of device.",
};
const AWAITED = {
  live: "A picture sharpens here as it arrives. Or drop a recording here.",
  none: "Record a transmission, or drop a voice memo here, to get its picture.",
};
const MEDIA = /^(audio|video)\//;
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
}

function show(state) {
  setText("title", state.title);
  showAlarms(Object.entries(state.alarms));
  if (state.on_air) {
    showSignal("On air", "alert", state, "Receiving is paused while the station transmits.");
  } else if (state.sending.phase === "calling") showSignal("Calling", "locked", state);
  else if (state.input_stopped) showSignal("No input", "alert", {});
  else if (!state.has_input) showSignal("No sound card", "", {});
  else showSignal(state.lock ? "Locked" : "Listening", state.lock ? "locked" : "", state, WARNINGS[state.level.warning]);
  $("signal").hidden = !state.has_input;
  $("arrived").value = state.memo.working ? state.memo.progress : state.lock?.elapsed ?? 0;
  showWaterfall(state.waterfall, state.run !== last?.run);
  setText("awaited", AWAITED[state.has_input ? "live" : "none"]);
  setText("arriving-text", state.preview_text ?? "");
  setText("answering", state.answering ?? "");
  showHeard(state.heard);
  setImage("arriving", state.preview && `/api/arriving.jpg?${state.run}-${state.preview}-${losses}`);
  setList("messages", state.events, ({ time, text }) => element("li", {}, `${utc(time)}: ${text}`));
}

// A radio that may be transmitting is no safer for a lost connection, so alarms stay beside that one.
function showLost(error) {
  showAlarms([["", error.message], ...Object.values(last?.alarms ?? {}).map((text) => ["", text])]);
  showSignal("No connection", "alert", {});
  $("arrived").value = 0;
}

async function poll() {
  const [showForm, showMemo, sending] = [formView(), memoView(), sendingView()];
  try {
    const query = new URLSearchParams({ row: last?.waterfall.row ?? 0, picture: sending.picture });
    const state = await request(`/api/state?${query}`);
    show(state);
    showForm(state);
    showMemo(state);
    sending.show(state);
    last = state;
    await showPictures(`${state.received}-${losses}`);
  } catch (error) {
    losses += 1;
    showLost(error);
    showMemo(null);
    sending.show(null);
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  const [file] = event.dataTransfer.files;
  if (!file) return;
  const isMemo = MEDIA.test(file.type) || (!file.type.startsWith("image/") && $("receiving").contains(event.target));
  (isMemo ? openMemo : choose)(file);
};
history.replaceState(null, "", "/"); // The token is now in a cookie, and leaves the address bar.
poll();
