// The study form: it offers the model's own names, writes the study's text, and keeps it previewed.

import { counted } from "./dropping.js";
import { isDrawn, studyText } from "./study-text.js";
import { formData, save } from "./submit.js";

const PAUSE_MS = 400;
const PREVIEWED_BYTES = 8e6; // larger files are not sent again after each keystroke
const OUTPUTS_OFFERED = 200;
const TICKS_OFFERED = 500;

const byId = (id) => document.getElementById(id);
const [form, panel, controls] = ["submit", "study-form", "study-controls"].map(byId);
const [changes, outputs, text] = ["study-changes", "study-outputs", "study_text"].map(byId);
const studyFile = panel.querySelector("[data-drop] .chosen");

let model = null; // what the service said of the chosen model: {variables, rows, kinds}
let written = ""; // the text as the controls last wrote it
let isModelRead = false;
let timer = null;
let asking = new AbortController();

const control = (item, key) => item.querySelector(`[data-key="${key}"]`);
const option = (value, label = value) => new Option(label, value);

function read(item) {
  const inputs = [...item.querySelectorAll("[data-key]")];
  return Object.fromEntries(inputs.map((input) => [input.dataset.key, input.value.trim()]));
}

function add(list, template) {
  list.append(byId(template).content.cloneNode(true));
  return list.lastElementChild;
}

function offerKinds(item) {
  const select = control(item, "kind");
  const chosen = select.value;
  select.replaceChildren(...model.kinds.map(({ kind, title }) => option(kind, title)));
  if (model.kinds.some(({ kind }) => kind === chosen)) select.value = chosen;
}

const ticked = () => [...byId("study-first").querySelectorAll(":checked")].map((box) => box.value);

function offerFirst() {
  const chosen = new Set(ticked());
  const ticks = model.variable_names.slice(0, TICKS_OFFERED).map((name) => {
    const label = Object.assign(document.createElement("label"), { className: "choice small" });
    const box = { type: "checkbox", value: name, checked: chosen.has(name) };
    label.append(Object.assign(document.createElement("input"), box), ` ${name}`);
    return label;
  });
  byId("study-first").replaceChildren(...ticks);
}

function offerNames() {
  const datalist = (id, names) => {
    const element = Object.assign(document.createElement("datalist"), { id });
    element.append(...names.map((name) => option(name, "")));
    return element;
  };
  const calls = (name, names) =>
    names.slice(0, OUTPUTS_OFFERED).map((one) => `${name}("${one.replaceAll('"', '""')}")`);
  const formulas = [...calls("VARIABLE", model.variable_names), ...calls("DUAL", model.row_names)];
  byId("study-lists").replaceChildren(
    ...model.kinds.map(({ kind, names }) => datalist(`study-names-${kind}`, names)),
    datalist("study-formulas", ['USED("*")', ...formulas]),
  );
  offerFirst();
  if (!changes.children.length) add(changes, "study-change");
  for (const item of changes.children) offerKinds(item);
}

// Numbers around the model's own, for every field that has not been typed in.
function suggest(item, value) {
  const { operation } = read(item);
  const size = Math.abs(value) || 1;
  const [middle, spread] = { "": [value ?? 1, size], "*": [1, 1], "+": [0, size] }[operation];
  const at = (share) => String(Number((middle + share * spread).toPrecision(10)));
  const suggested = {
    values: [-0.1, 0, 0.1].map(at).join(", "),
    ...{ low: at(-0.2), mode: at(0), high: at(0.2), points: "5" },
    ...{ mean: at(0), sd: String(Number((spread / 10).toPrecision(10))) },
    ...{ mu: String(Number(Math.log(middle > 0 ? middle : 1).toFixed(4))), sigma: "0.1" },
  };
  for (const [key, words] of Object.entries(suggested)) {
    if (!control(item, key).dataset.typed) control(item, key).value = words;
  }
}

function showChange(item) {
  const { kind, name, way } = read(item);
  const known = model.kinds.find((one) => one.kind === kind);
  const at = known.names.indexOf(name);
  const value = at < 0 ? null : known.values[at];
  const isPattern = at < 0 && /[*{]/.test(name);
  const operation = control(item, "operation");
  if (!operation.dataset.typed) operation.value = isPattern && kind !== "fix" ? "*" : "";
  control(item, "name").setAttribute("list", `study-names-${kind}`);
  control(item, "name").placeholder = known.names[0] ?? "";
  for (const field of item.querySelectorAll("[data-ways]")) {
    field.hidden = !field.dataset.ways.split(" ").includes(way);
  }
  const hint = name ? "" : "Pick a name, or match many: * stands for any text.";
  item.querySelector(".hint").textContent = at < 0 ? hint : `The model has ${value ?? "none"}.`;
  suggest(item, value);
}

// A study has one list of values for all that it changes one at a time.
function shareValues(source) {
  const items = [...changes.children].filter((item) => read(item).way === "each");
  const inputs = items.map((item) => control(item, "values"));
  const leader = inputs.includes(source) ? source : inputs[0];
  for (const input of inputs.filter((one) => one !== leader)) {
    input.value = leader.value;
    input.dataset.typed = "yes";
  }
}

function write(source = null) {
  if (model) for (const item of changes.children) showChange(item);
  shareValues(source);
  byId("study-sample").hidden = ![...changes.children].map(read).some(isDrawn);
  byId("study-decide").hidden = !byId("decide").checked;
  if (text.value === written) {
    text.value = written = studyText({
      changes: [...changes.children].map(read).filter(({ name }) => name),
      sample: read(byId("study-sample")),
      outputs: [...outputs.children].map(read).filter(({ formula }) => formula),
      decide: byId("decide").checked && { ticked: ticked(), ...read(byId("study-decide")) },
      keepsOutputs: byId("keep-outputs").checked,
    });
  }
  showState();
}

// The controls never overwrite a study that was typed or chosen.
function showState() {
  if (!text.value.trim() && text.value !== written && document.activeElement !== text) {
    text.value = written;
  }
  const own = !studyFile.hidden ? "The study comes from its file." : "The study was written by hand.";
  const isOwn = !studyFile.hidden || text.value !== written;
  byId("study-edited").hidden = !(isOwn && model);
  byId("study-edited").firstElementChild.textContent = own;
  controls.disabled = isOwn || !model;
  text.disabled = !studyFile.hidden;
  text.rows = Math.min(Math.max(text.value.split("\n").length + 1, 7), 24);
  byId("save-study").disabled = text.disabled || !text.value.trim();
}

async function ask(data, signal) {
  const headers = { "X-Requested-With": "XMLHttpRequest" };
  const response = await fetch(form.getAttribute("action"), { method: "POST", body: data, headers, signal });
  if (response.headers.get("Content-Type")?.includes("json")) return response.json();
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  return page.getElementById("outcome");
}

async function readModel(signal) {
  const data = formData("targets");
  const isTyped = form.elements.source.value === "text";
  const say = (words) => (byId("study-model").textContent = words);
  if (isTyped ? !data.get("text").trim() : !data.has("files")) {
    model = null;
    say("Choose or type a model above, and its names will be offered here.");
  } else {
    say("Reading the model…");
    const answer = await ask(data, signal);
    model = answer?.kinds ? answer : null;
    if (model) {
      say(`The model has ${counted(model.variables, "variable")} and ${counted(model.rows, "constraint")}.`);
      offerNames();
    } else {
      say(answer?.querySelector(".notice p")?.textContent ?? "The model could not be read.");
    }
  }
  isModelRead = true;
  write();
}

async function preview(signal) {
  const data = formData("glance");
  const bytes = [...data.values()].reduce((sum, part) => sum + (part.size ?? 0), 0);
  const hasStudy = !studyFile.hidden || text.value.trim();
  const fresh = model && hasStudy && bytes <= PREVIEWED_BYTES ? await ask(data, signal) : null;
  if (fresh) {
    fresh.dataset.glance = "";
    byId("outcome").replaceWith(fresh);
  } else if ("glance" in byId("outcome").dataset) {
    byId("outcome").replaceChildren();
    byId("outcome").hidden = true;
  }
}

function cancel() {
  clearTimeout(timer);
  asking.abort();
  asking = new AbortController();
}

function refresh(pause = PAUSE_MS) {
  cancel();
  const { signal } = asking;
  timer = setTimeout(async () => {
    if (!panel.open) return;
    try {
      if (!isModelRead) await readModel(signal);
      await preview(signal);
    } catch (error) {
      if (!signal.aborted) byId("study-model").textContent = `The service was not reached: ${error.message}`;
    }
  }, pause);
}

function changed(source = null) {
  write(source);
  refresh();
}

function modelChanged() {
  isModelRead = false;
  showState();
  refresh();
}

controls.addEventListener("input", ({ target }) => {
  target.dataset.typed = "yes";
  changed(target);
});
controls.addEventListener("click", ({ target }) => {
  if (!target.closest("[data-remove]")) return;
  byId(changes.contains(target) ? "add-change" : "add-output").focus();
  target.closest("li").remove();
  changed();
});
// Enter picks a name from its list, and must not also send the form.
controls.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.list) event.preventDefault();
});
byId("add-change").addEventListener("click", () => {
  const item = add(changes, "study-change");
  offerKinds(item);
  control(item, "kind").focus();
  changed();
});
byId("add-output").addEventListener("click", () => {
  const title = control(add(outputs, "study-output"), "title");
  title.value = `output_${outputs.children.length}`;
  title.select();
  title.focus();
});
byId("study-edited").querySelector("button").addEventListener("click", () => {
  if (!studyFile.hidden) studyFile.querySelector("button").click();
  text.value = written;
  changed();
});
byId("save-study").addEventListener("click", () => {
  save(new Blob([text.value], { type: "application/toml" }), "study.toml");
});
text.addEventListener("input", () => changed());
text.addEventListener("blur", showState);
panel.addEventListener("toggle", () => refresh(0));
form.addEventListener("submit", cancel);
form.addEventListener("input", ({ target }) => {
  if (["text", "sheet", "integers"].includes(target.name)) modelChanged();
  else if (!target.closest("#study-form, #outcome") && target.type !== "file") refresh();
});
form.addEventListener("chosen", modelChanged);
showState();
refresh(0);
