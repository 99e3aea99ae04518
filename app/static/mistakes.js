// Each mistake, shown at its place in the form.

import { byId, html } from "./dom.js";

export function placeInJson(pointer) {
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

// The place of the pointer itself, or else the field of the nearest one above it.
export function placeAmong(places, pointer) {
  if (places.has(pointer)) return places.get(pointer);
  const above = [...places.keys()].find((known) => pointer.startsWith(`${known}/`));
  return above && { id: places.get(above).id };
}

export function clearMistakes() {
  for (const mistake of byId("problem").querySelectorAll(".mistake")) mistake.remove();
  for (const field of byId("problem").querySelectorAll("[aria-invalid]")) {
    field.removeAttribute("aria-invalid");
    field.removeAttribute("aria-describedby");
  }
}

export function showMistake({ pointer, detail, position }, place, index) {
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
