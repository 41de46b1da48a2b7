export const $ = (id) => document.getElementById(id);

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

export async function request(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("The station does not answer. Check that it is still running.");
  });
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
