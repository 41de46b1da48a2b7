import { $, element, request, utc } from "./common.js";
import { replyButton } from "./heard.js";

let shown = null;

function match({ index, name, similarity }) {
  const small = element("img", { src: `/gallery/${index}.jpg`, alt: "", loading: "lazy" });
  small.addEventListener("error", () => small.remove());
  const start = name.lastIndexOf("/") + 1;
  const folder = element("div", {}, element("b", {}, similarity.toFixed(2)), ` ${name.slice(0, start)}`);
  return element("li", {}, small, folder, name.slice(start));
}

function caption(record) {
  const { time, file, nearest, text, callsign, label, confidence, nothing_near, snr, model, recording, state, advice } = record;
  const sure = confidence == null ? "" : ` ${Math.round(100 * confidence)} %`;
  const names = [callsign, nothing_near ? "Nothing near" : label && label + sure].filter(Boolean).join(": ");
  const lines = [(!file || nearest?.length) && text, snr, model, recording && `From ${recording}`, utc(time), advice];
  const words = element(
    "div",
    {},
    element("b", { className: nothing_near ? "warning" : "" }, names),
    element("div", { className: "warning state" }, state),
    ...lines.filter(Boolean).map((line) => element("div", {}, line)),
  );
  return element("figcaption", {}, words, ...(callsign ? [replyButton(record)] : []));
}

function picture({ file, missing }) {
  const words = (text) => element("div", { className: "frame" }, text);
  if (missing) return words("The file is no longer in the folder.");
  const href = `/pictures/${encodeURIComponent(file)}`;
  const small = element("img", { src: `${href}?small`, alt: file, loading: "lazy" });
  small.addEventListener("error", () => small.replaceWith(words("The picture could not be loaded.")));
  return element("a", { href, target: "_blank" }, small);
}

function tile(record) {
  const text = element("p", { className: "overlay", dir: "auto" }, record.text ?? "");
  return element("div", { className: "stack" }, picture(record), text);
}

function card(record) {
  const figure = element("figure", {}, ...(record.file ? [tile(record)] : []), caption(record));
  if (record.nearest?.length) {
    figure.className = "search";
    figure.append(element("ol", { className: "matches" }, ...record.nearest.map(match)));
  }
  return figure;
}

export async function showPictures(version) {
  if (version !== shown) $("pictures").replaceChildren(...(await request("/api/pictures")).map(card));
  shown = version;
}
