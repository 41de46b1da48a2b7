// Reads the controls and shows the measurements that they select. Nothing is simulated here.

const data = JSON.parse(find("#data").textContent);
const ADAPTIVE = 0;
const MODULATIONS = [
  { tone: "adaptive", name: "Adaptive" },
  ...Object.keys(data.orders).map((order) => ({ tone: `qam${order}`, name: `${order}-QAM` })),
];
let picture = 0;

function tile(strip, index, alt, tone = "", tiles = data.classes.length) {
  const style = `object-position: ${(100 * index) / (tiles - 1)}%`;
  return html("img", { class: `tile ${tone}`, src: strip, alt, style });
}

/** Picture `index` is of class `index`. */
function sentPicture(index) {
  return [tile(data.sent, index, "Sent:"), html("span", { class: "name" }, data.classes[index])];
}

/** `image` with the name of class `label`, marked by whether that is the class of picture `index`. */
function judged(image, label, index) {
  const right = label === index;
  const verdict = html("i", { role: "img", "aria-label": right ? "right" : "wrong" }, right ? "✓" : "✗");
  return html("span", { class: right ? "received" : "received wrong" },
    image, html("span", { class: "name" }, data.classes[label]), verdict);
}

function receivedPicture(trial, index, tone) {
  return judged(tile(trial.pictures, index, "Received:", tone), trial.labels[index], index);
}

function showFigures(selector, trial) {
  put(`${selector} .accuracy`, trial.accuracy.toFixed(1));
  put(`${selector} .symbols`, trial.symbols);
  put(`${selector} .psnr`, trial.psnr.toFixed(1));
}

function showSlider(id, text) {
  put(`#${id}-value`, text);
  find(`#${id}`).setAttribute("aria-valuetext", text);
}

function showPaperLink(trial, adaptive) {
  showFigures("#chosen-figures", trial);
  put("#allocation", adaptive ? "Each gets the highest QAM order whose bit error rate (BER) it tolerates." : "Here all use the same QAM order.");
  put("#sent-picture", sentPicture(picture));
  put("#received-picture", receivedPicture(trial, picture));
  drawBits(trial, picture, data.orders);
  drawConstellations(trial, picture, data.orders);
  // The buttons themselves stay, so that they keep the keyboard's focus.
  [...find("#paper-gallery").children].forEach((button, index) => {
    button.setAttribute("aria-pressed", index === picture);
    button.replaceChildren(...sentPicture(index), receivedPicture(trial, index));
  });
  find("#out-of-range").hidden = trial.inRange;
}

const accuracyPoint = (trial, x) => ({ x, y: trial.accuracy, interval: trial.interval });
const accuracyTicks = (trials) => ticksAround([...trials.flatMap((trial) => trial.interval), 100], 10);

function showSweeps(snr) {
  const trials = data.paper.flat();
  const axis = { xTicks: ticksAround(data.snrs, 5), xTitle: "SNR, dB", cursor: snr };
  const series = (point) => MODULATIONS.map(({ tone }, column) => (
    { tone, points: data.paper.map((row, index) => point(row[column], data.snrs[index])) }
  )).reverse();
  drawChart("#accuracy-chart", {
    ...axis, description: "Accuracy by SNR for each modulation",
    series: series(accuracyPoint), yTicks: accuracyTicks(trials),
  });
  drawChart("#symbols-chart", {
    ...axis, description: "Symbols per picture by SNR for each modulation",
    series: series((trial, x) => ({ x, y: trial.symbols })),
    yTicks: ticksAround([0, ...trials.map((trial) => trial.symbols)], 10),
  });
}

function stream(trial) {
  return Array.from({ length: data.lengths.at(-1) }, (_, index) => html("i", index < trial.symbols ? { class: "used" } : {}));
}

function showProgressive(paper, trials, trial) {
  showSlider("airtime", `${trial.symbols} symbols`);
  put("#progressive-order", `${trial.order}-QAM`);
  put("#progressive-stream", stream(trial));
  put("#paper-stream", stream(paper));
  showFigures("#progressive-figures", trial);
  showFigures("#paper-figures", paper);
  drawChart("#airtime-chart", {
    description: "Accuracy by airtime for the progressive link, beside the paper's link",
    series: [
      { tone: "progressive", points: trials.map((one) => accuracyPoint(one, one.symbols)) },
      { tone: "adaptive", points: [accuracyPoint(paper, paper.symbols)], tag: "The paper" },
    ],
    xTicks: data.lengths.filter((length) => Number.isInteger(Math.log2(length))),
    xTitle: "Symbols per picture", xWarp: Math.log, cursor: trial.symbols,
    yTicks: accuracyTicks([paper, ...trials]),
  });
  put("#progressive-gallery", data.classes.map((_, index) => html(
    "div", {}, sentPicture(index), receivedPicture(paper, index), receivedPicture(trial, index, "progressive"),
  )));
}

function showSearch(found) {
  const { pictures, labels } = data.search;
  put("#search-gallery", found.map((matches, index) => html(
    "div", {}, sentPicture(index),
    matches.map((match) => judged(tile(pictures, match, "Found:", "", labels.length), labels[match], index)),
  )));
}

function show() {
  const snr = find("#snr").valueAsNumber, row = data.snrs.indexOf(snr);
  const modulation = Number(find("#modulation :checked").value), trials = data.progressive[row];
  const length = find("#airtime").valueAsNumber;
  showSlider("snr", `${signed(snr)} dB`);
  put("#airtime-snr", `${signed(snr)} dB`);
  showPaperLink(data.paper[row][modulation], modulation === ADAPTIVE);
  showSweeps(snr);
  showProgressive(data.paper[row][ADAPTIVE], trials, trials[length]);
  showSearch(data.search.found[row][length]);
}

put("#modulation-key", MODULATIONS.map(({ tone, name }) => lineKey(tone, name)));
put("#paper-gallery", data.classes.map((_, index) => {
  const button = html("button", { type: "button" });
  button.addEventListener("click", () => {
    picture = index;
    show();
  });
  return button;
}));
for (const event of ["input", "resize", "pageshow"]) addEventListener(event, show);
show();
