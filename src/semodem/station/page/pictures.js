import { $, element, request, utc } from "./common.js";

let shown = null;

function match({ index, name, similarity }) {
  const picture = element("img", { src: `/gallery/${index}.jpg`, alt: "", loading: "lazy" });
  picture.addEventListener("error", () => picture.remove());
  const start = name.lastIndexOf("/") + 1;
  const folder = element("div", {}, element("b", {}, similarity.toFixed(2)), ` ${name.slice(0, start)}`);
  return element("li", {}, picture, folder, name.slice(start));
}

function caption({ time, callsign, label, confidence, nothing_near, snr, model, state, advice }) {
  const sure = confidence == null ? "" : ` ${Math.round(100 * confidence)} %`;
  const names = [callsign, nothing_near ? "Nothing near" : label && label + sure].filter(Boolean).join(": ");
  return element(
    "figcaption",
    {},
    element("b", { className: nothing_near ? "warning" : "" }, names),
    element("div", { className: "warning state" }, state),
    ...[snr, model, utc(time), advice].filter(Boolean).map((text) => element("div", {}, text)),
  );
}

function tile({ file, missing }) {
  const words = (text) => element("div", { className: "frame" }, text);
  if (missing) return words("The file is no longer in the folder.");
  const href = `/pictures/${encodeURIComponent(file)}`;
  const picture = element("img", { src: `${href}?small`, alt: file, loading: "lazy" });
  picture.addEventListener("error", () => picture.replaceWith(words("The picture could not be loaded.")));
  return element("a", { href, target: "_blank" }, picture);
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
