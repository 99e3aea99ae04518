// The form: examples and earlier jobs in, and a request or a file out.

import { get, post } from "./api.js";
import { byId, html } from "./dom.js";
import { chosenKind, isOption, readFieldsForAFile, readOptions, readRequest, showKind, writeRequest } from "./fields.js";
import { clearMistakes, placeAmong, placeInJson, showMistake } from "./mistakes.js";

const form = byId("problem");
const TYPED = "request.json";
let exampleName = null;

// `send` fills the map that it is given with the places of what it sends.
async function submit(send, placeOf) {
  const places = new Map();
  clearMistakes();
  byId("solve").disabled = true;
  try {
    const made = await send(places).finally(() => (byId("solve").disabled = false));
    location.hash = `#/${made.counts ? "batches" : "jobs"}/${made.id}`;
  } catch (error) {
    const mistakes = error.errors?.length ? error.errors : [{ pointer: "", detail: error.message }];
    mistakes.forEach((mistake, index) => showMistake(mistake, placeOf(mistake.pointer, places), index));
  }
}

const placeOfAnOption = (pointer, places) => {
  const place = pointer.startsWith("/options/") && placeAmong(places, pointer);
  return place && byId(place.id).value ? place : null;
};

// The batch that a file holds, if it holds one. The service says what is wrong with any other.
async function batchIn(file) {
  if (!/^\s*\{[^]*"requests"\s*:/.test(await file.slice(0, 4096).text())) return null;
  const text = await file.text();
  try {
    return Array.isArray(JSON.parse(text).requests) ? text : null;
  } catch {
    return null;
  }
}

async function sendFile(file, places) {
  const batch = await batchIn(file);
  if (batch) return post("v1/batches", batch);
  const body = new FormData();
  body.append("file", file);
  const isExample = byId("example").value && byId("name").value === exampleName;
  body.append("name", isExample && file.name !== TYPED ? "" : byId("name").value);
  body.append("options", JSON.stringify(readOptions(places)));
  body.append("problem", JSON.stringify(readFieldsForAFile(places)));
  return post("v1/jobs/upload", body);
}

function solve(event) {
  event.preventDefault();
  if (chosenKind() === "json") {
    const send = (places) => sendFile(new File([byId("json").value], TYPED), places);
    return submit(send, (pointer, places) => placeOfAnOption(pointer, places) ?? placeInJson(pointer));
  }
  const send = async (places) => post("v1/jobs", JSON.stringify(readRequest(places)));
  return submit(send, (pointer, places) => placeAmong(places, pointer) ?? { id: "solve" });
}

function upload(file) {
  if (!file) return;
  submit((places) => sendFile(file, places), (pointer, places) => placeOfAnOption(pointer, places) ?? { id: "file" });
  byId("file").value = "";
}

export function edit(request) {
  byId("example").value = "";
  clearMistakes();
  writeRequest(request);
  location.hash = "#/";
}

function loadExample(example) {
  clearMistakes();
  writeRequest(example);
  byId("max_order").value ||= "auto";
  exampleName = example.name;
}

// A changed example is the user's own problem.
function forgetExample({ target }) {
  const isOfTheProblem = !["example", "name", "file"].includes(target.id) && !isOption(target.id);
  if (!isOfTheProblem || !byId("example").value) return;
  if (byId("name").value === exampleName) byId("name").value = "";
  byId("example").value = "";
}

function clear() {
  form.reset();
  clearMistakes();
  showKind();
}

export async function setUpForm() {
  showKind();
  form.addEventListener("submit", solve);
  form.addEventListener("input", forgetExample);
  byId("new").addEventListener("click", clear);
  form.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && solve(event));
  form.querySelector(".tabs").addEventListener("change", () => {
    showKind();
    clearMistakes();
  });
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
