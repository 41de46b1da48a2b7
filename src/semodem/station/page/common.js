export const $ = (id) => document.getElementById(id);

const TIMEOUT_MILLISECONDS = 4000;
const UPLOAD_MILLISECONDS = 300_000;

// Children are added as nodes or plain text, never as HTML: callsigns come from the air.
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Rewriting the same text would make a screen reader repeat it.
export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// Makes the children anew only when the items have changed, so that a button keeps its focus.
export function setList(id, items, make) {
  const shown = JSON.stringify(items);
  if ($(id).shown !== shown) Object.assign($(id), { shown }).replaceChildren(...items.map(make));
}

export function setImage(id, source) {
  $(id).hidden = !source;
  if (source && $(id).getAttribute("src") !== source) $(id).src = source;
}

export const measure = (value, digits, unit) => (value == null ? "–" : `${Number(value.toFixed(digits)).toFixed(digits)} ${unit}`);
export const utc = (time) => `${new Date(time).toJSON()?.slice(0, 19).replace("T", " ") ?? time} UTC`;

// On a weak network a request neither ends nor fails, so each has a time limit.
export async function request(path, options, timeout = TIMEOUT_MILLISECONDS) {
  let response, answer;
  try {
    response = await fetch(path, { ...options, signal: AbortSignal.timeout(timeout) });
    answer = await response.json();
  } catch {
    throw new Error("The page has lost the station. Check the network, and that the station is still running.");
  }
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export const post = (path, fields, timeout) => request(path, { method: "POST", body: JSON.stringify(fields) }, timeout);

export function upload(path, name, body, limit) {
  if (body.size > limit) throw new Error(`The file is over the limit of ${limit >> 20} MB. Make it smaller.`);
  return request(`${path}?${new URLSearchParams({ name })}`, { method: "POST", body }, UPLOAD_MILLISECONDS);
}

export function onFile(id, take) {
  $(id).onchange = () => {
    if ($(id).files.length) take($(id).files[0]);
    $(id).value = ""; // Otherwise choosing the same file again is no change.
  };
}

export function setOutcome(id, noticesId, told) {
  setText(id, told?.outcome ?? "");
  $(id).className = told?.failed ? "warning" : "";
  setList(noticesId, told?.notices ?? [], (text) => element("p", {}, text));
}

// A tab's latest request of one kind, for as long as it is under way or stands refused.
export class Attempts {
  current = null;

  constructor(render) {
    this.render = render;
  }

  async ask(outcome, job) {
    const mine = (this.current = { outcome });
    this.render();
    try {
      await job();
      mine.answered = true;
    } catch (error) {
      Object.assign(mine, { outcome: error.message, failed: true });
      this.render();
    }
  }

  // Call it before asking for the state: only a state that was asked for after a request shows its effect.
  view() {
    const answered = this.current?.answered ? this.current : null;
    return (movedOn) => {
      if (this.current === answered || (this.current?.failed && movedOn)) this.current = null;
    };
  }
}
