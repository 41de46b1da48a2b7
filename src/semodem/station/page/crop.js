// Lets a mouse or a finger draw a rectangle on the whole picture.
import { $, setImage } from "./common.js";

const LEAST_DRAG_PIXELS = 12;
const within = (value, low, high) => Math.min(Math.max(value, low), high);
let start = null;

// Where the picture lies in its frame, which it does not fill.
function pictureBox() {
  const { naturalWidth, naturalHeight } = $("uncropped");
  const frame = $("cropper").getBoundingClientRect();
  const scale = Math.min(frame.width / naturalWidth, frame.height / naturalHeight);
  const [width, height] = [naturalWidth * scale, naturalHeight * scale];
  return { frame, width, height, left: (frame.width - width) / 2, top: (frame.height - height) / 2 };
}

function pointOf(event) {
  const { frame, left, top, width, height } = pictureBox();
  return [within(event.clientX - frame.left - left, 0, width), within(event.clientY - frame.top - top, 0, height)];
}

function select(event) {
  const [x, y] = pointOf(event);
  const box = pictureBox();
  const [left, top] = [Math.min(x, start[0]), Math.min(y, start[1])];
  const [width, height] = [Math.abs(x - start[0]), Math.abs(y - start[1])];
  const place = { left: box.left + left, top: box.top + top, width, height };
  for (const [side, pixels] of Object.entries(place)) $("selection").style[side] = `${pixels}px`;
  $("selection").hidden = false;
  const edges = [left / box.width, top / box.height, (left + width) / box.width, (top + height) / box.height];
  return Math.min(width, height) >= LEAST_DRAG_PIXELS && edges.map((edge) => within(edge, 0, 1));
}

function endDrag() {
  start = null;
  $("selection").hidden = true;
}

export const isCropping = () => !$("cropper").hidden;

export function stopCropping() {
  endDrag();
  $("cropper").hidden = true;
  $("crop").ariaPressed = "false";
}

// `take` is given the left, top, right and bottom edges, as proportions of the picture.
export function startCropping(source, take) {
  setImage("uncropped", source);
  $("crop").ariaPressed = "true";
  Object.assign($("cropper"), {
    hidden: false,
    onpointerdown(event) {
      $("cropper").setPointerCapture(event.pointerId);
      start = pointOf(event);
    },
    onpointermove(event) {
      if (start) select(event);
    },
    onpointerup(event) {
      const edges = start && select(event);
      endDrag();
      if (!edges) return;
      stopCropping();
      take(edges);
    },
    onpointercancel: endDrag,
  });
  $("cropper").scrollIntoView({ block: "nearest" });
}
