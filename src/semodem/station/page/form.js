// The fields of the form are the station's, so every tab shows the same. A tab holds only its unsaved edits.
import { $, element, post, setList, setText } from "./common.js";

const FIELDS = { text: "text", waveform: "waveform", plan: "plan", seconds: "seconds", callsign: "callsign", to: "to", preview_snr_db: "preview-snr" };
const edits = new Map();
let saving = Promise.resolve();

const valueOf = (name) => $(FIELDS[name])[$(FIELDS[name]).type === "number" ? "valueAsNumber" : "value"];
const valuesOf = (names) => Object.fromEntries(names.map((name) => [name, valueOf(name)]));

// An order carries what its tab shows, whatever another tab has typed meanwhile.
export const shownForm = () => valuesOf(Object.keys(FIELDS));

// One request at a time, so that none overtakes another. After a failure, the next view tries again.
export function saveForm() {
  saving = saving.then(async () => {
    const unsaved = [...edits].filter(([, edit]) => !edit.saved);
    if (!unsaved.length) return;
    await post("/api/form", valuesOf(unsaved.map(([name]) => name)));
    for (const [, edit] of unsaved) edit.saved = true;
  }).catch(() => {});
  return saving;
}

for (const [name, id] of Object.entries(FIELDS)) {
  $(id).oninput = () => {
    edits.set(name, { saved: false });
    setText("draft-text", $("text").value);
    saveForm();
  };
}

// Take a view before asking for the state: only a state that was asked for after an edit was saved has it.
export function formView() {
  const saved = [...edits].filter(([, edit]) => edit.saved);
  if (saved.length < edits.size) saveForm();
  return ({ form, choices, settings }) => {
    for (const [name, edit] of saved) if (edits.get(name) === edit) edits.delete(name);
    const shown = shownForm();
    for (const [name, options] of Object.entries(choices)) {
      setList(name, options, ([value, words]) => element("option", { value, selected: value === shown[name] }, words));
    }
    for (const [name, id] of Object.entries(FIELDS)) {
      // A number that is half typed, such as "-", reads as NaN, and is stored as null.
      if (!edits.has(name) && !Object.is(valueOf(name), form[name] ?? NaN)) $(id).value = form[name] ?? "";
    }
    $("seconds").max = settings.max_seconds;
    $("text").maxLength = settings.max_text;
    setText("draft-text", $("text").value);
  };
}
