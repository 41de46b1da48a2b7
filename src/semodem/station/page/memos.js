// Hands the station a recording to search: a file, or what the microphone hears.
import { $, Attempts, onFile, setOutcome, setText, upload } from "./common.js";
import { asWav } from "./wav.js";

const MAX_CONVERTED_BYTES = 512 << 20;
const SPARE_SECONDS = 5;
// Every kind of speech enhancement would take the signal for noise.
const MICROPHONE = { audio: { echoCancellation: false, noiseSuppression: false, autoGainControl: false, channelCount: 1 } };
const attempts = new Attempts(render);
let station = null;
let connected = false;
let recorder = null;

function render() {
  const attempt = attempts.current;
  setOutcome("memo-outcome", "memo-notices", attempt ?? station?.memo);
  const ready = connected && !station.memo.working && (!attempt || attempt.failed);
  $("open").disabled = !ready;
  $("record").disabled = !ready && !recorder;
  $("record").ariaPressed = String(Boolean(recorder));
  setText("record", recorder ? "Stop and decode" : "Record");
}

// The station's own readers come first, because they also cope with joined and damaged files.
async function hand(file) {
  const { max_memo_bytes, max_memo_seconds, reads_compressed } = station.settings;
  const isWav = (await file.slice(8, 12).text()) === "WAVE";
  const converts = (file.size > max_memo_bytes || !(reads_compressed || isWav)) && file.size <= MAX_CONVERTED_BYTES;
  const converted = converts && (await asWav(file, max_memo_seconds));
  await upload("/api/memo", file.name, converted || file, max_memo_bytes);
}

export function openMemo(file) {
  const isFree = station && (!attempts.current || attempts.current.failed);
  if (isFree) attempts.ask(`Uploading ${file.name}.`, () => hand(file));
}

async function record() {
  const stream = await navigator.mediaDevices.getUserMedia(MICROPHONE).catch((error) => {
    throw new Error(`The browser gave no microphone (${error.message}). Allow it, or open a recording.`);
  });
  const awake = navigator.wakeLock?.request().catch(() => null); // A phone that sleeps stops recording.
  let timer;
  try {
    recorder = new MediaRecorder(stream, { audioBitsPerSecond: 256_000 });
    const recorded = new Promise((resolve) => (recorder.ondataavailable = resolve));
    const started = performance.now();
    const tick = () => {
      const seconds = Math.floor((performance.now() - started) / 1000);
      attempts.current.outcome = `Recording, ${seconds} s. Stop when the transmission has ended.`;
      if (seconds > station.settings.max_memo_seconds - SPARE_SECONDS) recorder.stop();
      render();
    };
    recorder.start();
    timer = setInterval(tick, 250);
    tick();
    return new File([(await recorded).data], "the microphone");
  } finally {
    recorder = null;
    clearInterval(timer);
    for (const track of stream.getTracks()) track.stop();
    awake?.then((lock) => lock?.release());
  }
}

onFile("memo", openMemo);
onFile("capture", openMemo);
$("open").onclick = () => $("memo").click();
$("record").onclick = () => {
  if (recorder) recorder.stop();
  // Over plain HTTP a page gets no microphone, but it may ask the phone's own recorder for a file.
  else if (!navigator.mediaDevices || !window.MediaRecorder) $("capture").click();
  else attempts.ask("Asking for the microphone.", async () => {
    const file = await record();
    attempts.current.outcome = "Uploading the recording.";
    await hand(file);
  });
};

export function memoView() {
  const settle = attempts.view();
  return (state) => {
    if (state) {
      settle(state.memo.outcome !== station?.memo.outcome);
      station = state;
    }
    connected = Boolean(state);
    render();
  };
}
