import { $, element, request, setText } from "./common.js";
import { showSending } from "./sending.js";
import { showWaterfall } from "./waterfall.js";

const POLL_MILLISECONDS = 250;
const WARNINGS = {
  clipping: "The input is clipping. Turn down the radio's volume or the input gain.",
  silence: "The input is silent. Check the cable, the squelch and the choice of device.",
};
let shown = {};

const measure = (value, digits, unit) => (value == null ? "–" : `${value.toFixed(digits)} ${unit}`);
const utc = (time) => `${new Date(time).toISOString().slice(0, 19).replace("T", " ")} UTC`;

function showStatus(text, kind) {
  setText("lock", text);
  $("lock").className = kind;
}

function showSignal({ level, lock, sending }) {
  const onAir = sending.phase === "transmitting";
  if (onAir) showStatus("On air", "alert");
  else showStatus(lock ? "Locked" : "Listening", lock ? "locked" : "");
  setText("level", measure(level.rms_db, 0, "dBFS"));
  setText("peak", measure(level.peak_db, 0, "dBFS"));
  setText("snr", measure(lock?.snr_db, 1, "dB"));
  setText("offset", measure(lock?.offset_hz, 1, "Hz"));
  setText("warning", onAir ? "Receiving is paused while the station transmits." : WARNINGS[level.warning] ?? "");
  $("meter").value = level.peak_db;
  $("arrived").value = lock?.elapsed ?? 0;
}

function match({ index, name, similarity }) {
  const picture = element("img", { src: `/gallery/${index}.jpg`, alt: "", loading: "lazy" });
  picture.addEventListener("error", () => picture.remove());
  const start = name.lastIndexOf("/") + 1;
  const folder = element("div", {}, element("b", {}, similarity.toFixed(2)), ` ${name.slice(0, start)}`);
  return element("li", {}, picture, folder, name.slice(start));
}

function card(record) {
  const figure = received(record);
  if (record.nearest?.length) {
    figure.className = "search";
    figure.append(element("ol", { className: "matches" }, ...record.nearest.map(match)));
  }
  return figure;
}

function received({ file, time, callsign, label, confidence, nothing_near, snr_db, arrived }) {
  const sure = confidence == null ? "" : ` ${Math.round(100 * confidence)} %`;
  const names = [callsign, nothing_near ? "Nothing near" : label && label + sure].filter(Boolean).join(": ");
  const part = arrived ? `, ${Math.floor(100 * arrived)} % arrived` : "";
  const caption = element("figcaption", {}, element("b", { className: nothing_near ? "warning" : "" }, names), ` ${measure(snr_db, 1, "dB")}${part}`);
  caption.append(element("br"), utc(time));
  if (!file) return element("figure", {}, caption);
  const href = `/pictures/${encodeURIComponent(file)}`;
  const picture = element("img", { src: `${href}?small`, alt: file, loading: "lazy" });
  return element("figure", {}, element("a", { href, target: "_blank" }, picture), caption);
}

async function show(state) {
  setText("title", state.title);
  showSignal(state);
  showWaterfall(state.waterfall);
  showSending(state.sending);
  if (state.preview && state.preview !== shown.preview) {
    Object.assign($("arriving"), { src: `/api/arriving.jpg?${state.preview}`, hidden: false });
  }
  if (String(state.messages) !== String(shown.messages)) {
    const lines = state.messages.map(([time, text]) => element("li", {}, `${utc(1000 * time)}: ${text}`));
    $("messages").replaceChildren(...lines);
  }
  if (state.received !== shown.received) {
    $("pictures").replaceChildren(...(await request("/api/pictures")).map(card));
  }
}

async function poll() {
  try {
    const state = await request(`/api/state?row=${shown.waterfall?.row ?? 0}`);
    await show(state);
    shown = state;
  } catch (error) {
    showStatus("No connection", "alert");
    setText("warning", error.message);
    shown = {};
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

history.replaceState(null, "", "/"); // The token is now in a cookie, and leaves the address bar.
poll();
