// A tab knows only the key of the picture that it chose. The station says what became of that.
import { $, Attempts, onFile, post, setImage, setOutcome, setText, upload } from "./common.js";
import { isCropping, startCropping, stopCropping } from "./crop.js";
import { saveForm, shownForm } from "./form.js";

const CROP_MILLISECONDS = 60_000;
const UNKNOWN = { outcome: "It is not known whether the station is sending.", failed: true };
const ASKING = "Asking the station.";
const attempts = new Attempts(render);
let station = null;
let connected = false;
let latestFile = null;

const chosen = () => sessionStorage.getItem("picture") ?? "";

function render() {
  const [sending, attempt] = [station?.sending, attempts.current];
  const working = Boolean(sending) && sending.phase !== "idle";
  const unknown = !connected && (attempt ? attempt.answered : working);
  setOutcome("outcome", "notices", unknown ? UNKNOWN : attempt ?? sending);
  const free = connected && !working && (!attempt || attempt.failed);
  const ready = free && sending.image !== null;
  for (const id of ["preview", "make-sound", "send", "call", "crop"]) $(id).disabled = !ready;
  $("uncrop").disabled = !(ready && sending.cropped);
  $("again").disabled = !free;
  $("cancel").disabled = !working && !station?.on_air;
  $("now").hidden = !(connected && sending.phase === "waiting");
  $("sent").hidden = !(working && connected);
  $("sent").value = sending?.progress ?? 0;
}

function showSound(source) {
  $("player").hidden = !source;
  if (($("sound").getAttribute("src") ?? "") === source) return;
  if (source) $("sound").src = $("download").href = source;
  else {
    $("sound").removeAttribute("src");
    $("sound").load();
  }
}

function show({ sending, last_sent }, picture) {
  setImage("draft", sending.image !== null && `/drafts/${picture}.jpg?${sending.image}`);
  if (sending.image === null) stopCropping();
  showSound(sending.sound === null ? "" : `/drafts/${picture}.wav?${sending.sound}`);
  $("repeat").hidden = !last_sent;
  setText("last-sent", last_sent?.words ?? "");
  setText("repeat-outcome", last_sent?.outcome ?? "");
  $("repeat-outcome").className = last_sent?.failed ? "warning" : "";
}

export function choose(file) {
  latestFile = file;
  stopCropping();
  attempts.ask("Reading the picture.", async () => {
    const { picture } = await upload("/api/picture", file.name, file, station?.settings.max_bytes);
    if (file === latestFile) sessionStorage.setItem("picture", picture);
  });
}

export function reply(station) {
  attempts.ask(ASKING, () => saveForm().then(() => post("/api/reply", station)));
  $("sending").scrollIntoView({ block: "start" });
}

const crop = (edges) => attempts.ask("Cropping.", () => post("/api/crop", { picture: chosen(), edges }, CROP_MILLISECONDS));

onFile("file", choose);
for (const [id, path] of Object.entries({ preview: "preview", "make-sound": "sound", send: "send", call: "call" })) {
  $(id).onclick = () => {
    stopCropping();
    const order = { picture: chosen(), ...shownForm() };
    attempts.ask(ASKING, () => saveForm().then(() => post(`/api/${path}`, order)));
  };
}
$("crop").onclick = () => (isCropping() ? stopCropping() : startCropping(`/drafts/${chosen()}.jpg?whole`, crop));
$("uncrop").onclick = () => crop(null);
$("again").onclick = () => attempts.ask(ASKING, () => post("/api/again", { sent: station.last_sent.key }));
$("now").onclick = () => attempts.ask(ASKING, () => post("/api/now"));
$("cancel").onclick = () => attempts.ask("Cancelling.", () => post("/api/cancel"));

export function sendingView() {
  const [picture, settle] = [chosen(), attempts.view()];
  return {
    picture,
    show(state) {
      if (state) {
        settle(!connected || state.sending.outcome !== station.sending.outcome);
        show(state, picture);
        station = state;
      }
      connected = Boolean(state);
      render();
    },
  };
}
