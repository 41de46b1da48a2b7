import { $, element } from "./common.js";

const COLOURS = [[6, 8, 24], [24, 48, 120], [24, 140, 170], [130, 210, 110], [255, 240, 130]];
const RANGE = 80; // In the station's steps of half a decibel.
const canvas = $("waterfall");
const context = canvas.getContext("2d");
let floor = null;
let shownSpan = "";

function colour(proportion) {
  const place = Math.min(Math.max(proportion, 0), 0.999) * (COLOURS.length - 1);
  const [low, high] = COLOURS.slice(Math.floor(place));
  return [...low.map((value, channel) => value + (high[channel] - value) * (place % 1)), 255];
}

function drawRow(row) {
  // The colours follow the noise floor, but never leave the strongest bins off the scale.
  const sorted = row.toSorted();
  const wanted = Math.max(sorted[row.length >> 3] - 8, sorted[row.length - 8] - RANGE);
  // Digital silence, as from a closed squelch, has no floor to follow.
  if (sorted.at(-1)) floor = floor === null ? wanted : floor + 0.1 * (wanted - floor);
  const line = context.createImageData(canvas.width, 1);
  row.forEach((value, column) => line.data.set(colour(value && (value - floor) / RANGE), 4 * column));
  context.drawImage(canvas, 0, 1);
  context.putImageData(line, 0, 0);
}

function drawAxis([low, high]) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= 5);
  const ticks = [];
  for (let hertz = Math.ceil(low / step) * step; hertz < high; hertz += step) {
    const place = (hertz - low) / (high - low);
    const tick = element("span", {}, `${hertz / 1000} kHz`);
    tick.style.left = `${100 * place}%`;
    if (place > 0.06 && place < 0.94) ticks.push(tick);
  }
  $("axis").replaceChildren(...ticks);
}

export function showWaterfall({ span, rows }, restarted) {
  if (restarted) context.clearRect(0, 0, canvas.width, canvas.height);
  if (shownSpan !== String(span)) drawAxis(span);
  shownSpan = String(span);
  const values = Uint8Array.from(atob(rows), (character) => character.charCodeAt(0));
  for (let start = 0; start < values.length; start += canvas.width) {
    drawRow(values.subarray(start, start + canvas.width));
  }
}
