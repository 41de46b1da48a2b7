export const $ = (id) => document.getElementById(id);

const TIMEOUT_MILLISECONDS = 4000;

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

export const post = (path, fields) => request(path, { method: "POST", body: JSON.stringify(fields) });
