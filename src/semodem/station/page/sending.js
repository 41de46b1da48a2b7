// A tab knows only the key of the picture that it chose. The station says what became of that.
import { $, element, post, request, setImage, setList, setText } from "./common.js";

const UPLOAD_MILLISECONDS = 300_000;
const UNKNOWN = { outcome: "It is not known whether the station is sending.", failed: true };
let station = null;
let connected = false;
// This tab's latest request, for as long as it is under way or stands refused.
let attempt = null;
let latestFile = null;

const chosen = () => sessionStorage.getItem("picture") ?? "";

function render() {
  const sending = station?.sending;
  const working = Boolean(sending) && sending.phase !== "idle";
  const unknown = !connected && (attempt ? attempt.answered : working);
  const told = unknown ? UNKNOWN : attempt ?? sending;
  setText("outcome", told?.outcome ?? "");
  $("outcome").className = told?.failed ? "warning" : "";
  setList("notices", told?.notices ?? [], (text) => element("p", {}, text));
  const ready = connected && !working && sending.image !== null && (!attempt || attempt.failed);
  $("preview").disabled = $("send").disabled = !ready;
  $("cancel").disabled = !working;
  $("sent").hidden = !(working && connected);
  $("sent").value = sending?.progress ?? 0;
}

async function ask(outcome, job) {
  const mine = (attempt = { outcome });
  render();
  try {
    await job();
    mine.answered = true;
  } catch (error) {
    Object.assign(mine, { outcome: error.message, failed: true });
    render();
  }
}

function order(path, more) {
  return post(path, { picture: chosen(), seconds: $("seconds").valueAsNumber, callsign: $("callsign").value, ...more });
}

function choose(file) {
  if (!file) return;
  latestFile = file;
  ask("Reading the picture.", async () => {
    const limit = station?.settings.max_bytes;
    if (file.size > limit) throw new Error(`The file is over the limit of ${limit >> 20} MB. Scale it down.`);
    const path = `/api/picture?${new URLSearchParams({ name: file.name })}`;
    const { picture } = await request(path, { method: "POST", body: file }, UPLOAD_MILLISECONDS);
    if (file === latestFile) sessionStorage.setItem("picture", picture);
  });
}

$("file").onchange = () => {
  choose($("file").files[0]);
  $("file").value = ""; // Otherwise choosing the same file again is no change.
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  choose(event.dataTransfer.files[0]);
};
$("preview").onclick = () => ask("Asking the station.", () => order("/api/preview", { snr_db: $("preview-snr").valueAsNumber }));
$("send").onclick = () => ask("Asking the station.", () => order("/api/send"));
$("cancel").onclick = () => ask("Cancelling.", () => post("/api/cancel"));

// Take a view before asking for the state: only a state that was asked for after a request shows its effect.
export function sendingView() {
  const picture = chosen();
  const answered = attempt?.answered ? attempt : null;
  function show(state) {
    if (state) {
      if (state.run !== station?.run) {
        Object.assign($("seconds"), { max: state.settings.max_seconds, value: state.settings.seconds });
        $("callsign").value = state.settings.callsign || $("callsign").value;
      }
      const movedOn = !connected || state.sending.outcome !== station.sending.outcome;
      if (attempt === answered || (attempt?.failed && movedOn)) attempt = null;
      setImage("draft", state.sending.image !== null && `/drafts/${picture}.jpg?${state.sending.image}`);
      station = state;
    }
    connected = Boolean(state);
    render();
  }
  return { picture, show };
}
