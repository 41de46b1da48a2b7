import { element, setList, utc } from "./common.js";
import { reply } from "./sending.js";

export function replyButton({ callsign, snr_db, copy_snr_db, fading_db, snr_at_least, waveform }) {
  const onclick = () => reply({ callsign, snr_db: copy_snr_db ?? snr_db, fading_db, snr_at_least, waveform });
  return element("button", { className: "reply", ariaLabel: `Reply to ${callsign}`, onclick }, "Reply");
}

function row(station) {
  const { callsign, time, heard_at, heard_us } = station;
  const lines = [heard_at, heard_us].map((line) => element("div", {}, line));
  const words = element("div", {}, element("b", {}, element("bdi", {}, callsign)), ` ${utc(time)}`, ...lines);
  return element("li", {}, words, replyButton(station));
}

export const showHeard = (stations) => setList("heard", stations, row);
