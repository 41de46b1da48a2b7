import { $, request, setText } from "./common.js";

const PHASES = { encoding: "Encoding the picture.", transmitting: "Transmitting." };
let draft = null;
let station = null;
let busy = false;

function tell(text, failed = false) {
  setText("outcome", text);
  $("outcome").className = failed ? "warning" : "";
}

function enableButtons() {
  const idle = !station || station.phase === "idle";
  $("preview").disabled = $("send").disabled = busy || !idle || !draft;
  $("cancel").disabled = $("sent").hidden = idle;
}

async function attempt(message, job) {
  busy = true;
  enableButtons();
  tell(message);
  try {
    await job();
  } catch (error) {
    tell(error.message, true);
  }
  busy = false;
  enableButtons();
}

function post(path, more) {
  const order = { picture: draft.picture, seconds: $("seconds").valueAsNumber, callsign: $("callsign").value };
  return request(path, { method: "POST", body: JSON.stringify({ ...order, ...more }) });
}

function choose(file) {
  if (!file) return;
  attempt("Reading the picture.", async () => {
    if (file.size > station?.max_bytes) {
      throw new Error(`The file is over the limit of ${station.max_bytes >> 20} MB. Scale it down.`);
    }
    draft = await request("/api/picture", { method: "POST", body: file });
    Object.assign($("draft"), { src: draft.image, hidden: false });
    tell("Ready to preview or send.");
    $("file").value = "";
  });
}

$("file").onchange = () => choose($("file").files[0]);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  choose(event.dataTransfer.files[0]);
};

$("preview").onclick = () =>
  attempt("Simulating the channel.", async () => {
    const snr_db = $("preview-snr").valueAsNumber;
    const { arrived, image, label, seconds } = await post("/api/preview", { snr_db });
    $("draft").src = image ?? draft.image;
    if (!arrived) throw new Error(`Nothing would arrive at ${snr_db} dB. This is the original.`);
    tell(`As it would arrive at ${snr_db} dB, in ${seconds.toFixed(1)} s${label ? `: ${label}` : ""}.`);
  });
$("send").onclick = () => attempt(PHASES.encoding, () => post("/api/send"));
$("cancel").onclick = () => request("/api/cancel", { method: "POST" }).catch((error) => tell(error.message, true));

export function showSending(state) {
  if (!station) {
    Object.assign($("seconds"), { max: state.max_seconds, value: state.seconds });
    $("callsign").value = state.callsign;
  }
  if (state.phase !== "idle") tell(PHASES[state.phase]);
  else if (station && state.attempts !== station.attempts) tell(state.outcome, state.failed);
  $("sent").value = state.progress;
  station = state;
  enableButtons();
}
