// The form: examples in, a request out, and each mistake shown at its place in the text.

import { get, post, Refusal } from "./api.js";
import { byId, html } from "./dom.js";

const form = byId("problem");
const kind = () => form.elements.kind.value;
// The service reads the left side, which may be x', dx/dt, xdot or x.
const EQUATION = /^\s*([^=]*[^=\s])\s*=/;

function showFields() {
  for (const field of form.querySelectorAll("[data-kinds]")) field.hidden = !field.dataset.kinds.split(" ").includes(kind());
  clearMistakes();
}

function loadExample({ name = "", problem, options = {} }) {
  form.elements.kind.value = ["program", "conic"].includes(problem.kind) ? "json" : problem.kind;
  const fields = Object.entries(problem).map(([key, value]) => `    "${key}": ${JSON.stringify(value)}`);
  const values = {
    name,
    polynomial: problem.objective ?? problem.polynomial ?? "",
    dynamics: Object.entries(problem.dynamics ?? {}).map(([state, flow]) => `${state}' = ${flow}`).join("\n"),
    subject_to: (problem.subject_to ?? []).join("\n"),
    max_order: problem.max_order ?? "",
    degree: problem.degree ?? "",
    method: "auto",
    json: `{\n  "name": ${JSON.stringify(name)},\n  "problem": {\n${fields.join(",\n")}\n  }\n}`,
  };
  for (const [id, value] of Object.entries(values)) byId(id).value = value;
  byId("exact").checked = Boolean(options.exact);
  byId("asymptotic").checked = Boolean(problem.asymptotic);
  showFields();
}

// The lines that hold something, each with where it starts.
const linesOf = (id) =>
  [...byId(id).value.matchAll(/.*\S.*/g)].map((match) => ({ id, start: match.index, text: match[0] }));

// Fills `places` with where each JSON pointer's text stands in the form.
function buildRequest(places) {
  const problem = { kind: kind(), subject_to: [] };
  for (const line of linesOf("subject_to")) places.set(`/problem/subject_to/${problem.subject_to.push(line.text) - 1}`, line);
  if (kind() === "lyapunov") {
    const dynamics = new Map();
    for (const line of linesOf("dynamics")) {
      const match = line.text.match(EQUATION);
      const state = match?.[1];
      if (!state || dynamics.has(state)) {
        places.set("/line", line);
        throw new Refusal(422, { errors: [{ pointer: "/line", position: 0, detail: "give each state one line, as in x' = -x + y" }] });
      }
      dynamics.set(state, line.text.slice(match[0].length));
      places.set(`/problem/dynamics/${state.replaceAll("~", "~0").replaceAll("/", "~1")}`, { id: line.id, start: line.start + match[0].length, text: dynamics.get(state) });
    }
    Object.assign(problem, { dynamics: Object.fromEntries(dynamics), asymptotic: byId("asymptotic").checked });
  } else {
    const field = kind() === "nonnegative" ? "polynomial" : "objective";
    problem[field] = byId("polynomial").value;
    places.set(`/problem/${field}`, { id: "polynomial", start: 0, text: problem[field] });
  }
  const number = kind() === "lyapunov" ? "degree" : "max_order";
  if (byId(number).value) problem[number] = Number(byId(number).value);
  const options = { method: byId("method").value, exact: byId("exact").checked };
  return JSON.stringify({ name: byId("name").value || null, problem, options });
}

function placeInJson(pointer) {
  const source = byId("json").value;
  try {
    const steps = pointer.split("/").slice(1).map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
    const text = steps.reduce((value, step) => value[step], JSON.parse(source));
    const start = typeof text === "string" ? source.indexOf(JSON.stringify(text)) + 1 : 0;
    if (start) return { id: "json", start, text };
  } catch {
    // The mistake may be that this is not JSON.
  }
  return { id: "json" };
}

function clearMistakes() {
  for (const mistake of form.querySelectorAll(".mistake")) mistake.remove();
  for (const field of form.querySelectorAll("[aria-invalid]")) {
    field.removeAttribute("aria-invalid");
    field.removeAttribute("aria-describedby");
  }
}

function showMistake({ pointer, detail, position }, place, index) {
  const field = byId(place.id);
  const isMarked = position !== undefined && place.text !== undefined;
  const words = isMarked ? detail.replace(/ \(at position \d+, near .*\)$/s, "") : detail;
  const sentence = ["json", "file"].includes(place.id) && pointer && pointer !== "/file" ? `${pointer}: ${words}` : words;
  const message = html("div", { class: "mistake", role: "alert", id: `mistake-${index}` }, html("p", {}, sentence));
  (field.closest(".field") ?? byId("form-actions")).append(message);
  field.setAttribute("aria-describedby", message.id);
  if (place.id !== "solve") field.setAttribute("aria-invalid", "true");
  if (index === 0) field.focus();
  if (isMarked) {
    // The service counts characters; a text field counts UTF-16 units.
    const from = [...place.text].slice(0, position).join("").length;
    const token = place.text.slice(from).match(/^(?:[\p{L}\p{N}_]+|.)/u)?.[0] ?? "";
    const [before, after] = [place.text.slice(Math.max(0, from - 40), from), place.text.slice(from + token.length).slice(0, 40)];
    message.prepend(html("pre", {}, before, html("mark", {}, token || " "), after));
    if (index === 0) field.setSelectionRange(place.start + from, place.start + from + token.length);
  }
}

async function submit(send, placeOf) {
  clearMistakes();
  byId("solve").disabled = true;
  try {
    const job = await send().finally(() => (byId("solve").disabled = false));
    location.hash = `#/jobs/${job.id}`;
  } catch (error) {
    const mistakes = error.errors?.length ? error.errors : [{ pointer: "", detail: error.message }];
    mistakes.forEach((mistake, index) => showMistake(mistake, placeOf(mistake.pointer), index));
  }
}

function solve(event) {
  event.preventDefault();
  if (kind() === "json") return submit(() => post("v1/jobs", byId("json").value), placeInJson);
  const places = new Map();
  const nearest = (pointer) => ({ id: byId(pointer.split("/")[2])?.closest(".field") ? pointer.split("/")[2] : "solve" });
  return submit(async () => post("v1/jobs", buildRequest(places)), (pointer) => places.get(pointer) ?? nearest(pointer));
}

function upload(file) {
  if (!file) return;
  const body = new FormData();
  body.append("file", file);
  byId("file").value = "";
  submit(() => post("v1/jobs/upload", body), () => ({ id: "file" }));
}

export async function setUpForm() {
  showFields();
  form.addEventListener("submit", solve);
  form.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && solve(event));
  form.querySelector(".tabs").addEventListener("change", showFields);
  byId("file").addEventListener("change", () => upload(byId("file").files[0]));
  for (const name of ["dragover", "dragleave", "drop"]) {
    addEventListener(name, (event) => {
      if (byId("home").hidden || !event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      byId("drop").classList.toggle("over", name === "dragover");
      if (name === "drop") upload(event.dataTransfer.files[0]);
    });
  }
  const examples = await get("examples");
  byId("example").append(...Object.entries(examples).map(([key, { name }]) => html("option", { value: key }, name)));
  byId("example").addEventListener("change", () => byId("example").value && loadExample(examples[byId("example").value]));
}
