// Between the form and a request. Each field has a way to read its text, and a way to write it.

import { Refusal } from "./api.js";
import { byId } from "./dom.js";

// The service reads the left side, which may be x', dx/dt, xdot or x.
const DEFINITION = /^\s*([^=]*[^=\s])\s*=/;
const RANGE = /^(\S+?)\s*(?:=|\sin\s)\s*\[(.*)\]$/;
const UNKNOWN = /^\s*([^\s:]+)\s*(?::\s*(?:(symmetric|matrix) +(\d+)(?: *(?:x|×|by) *(\d+))?|(\w+))(?: +(?:degree +)?(\d+)(?: to (\d+))?| +in (.+))?)?\s*$/;

// Split at the commas that are in no bracket.
function items(text) {
  const found = [""];
  let depth = 0;
  for (const character of text) {
    depth += "([{".includes(character) - ")]}".includes(character);
    if (character === "," && !depth) found.push("");
    else found[found.length - 1] += character;
  }
  return found.map((item) => item.trim()).filter(Boolean);
}

// Text that is no number goes as it is, so that the service says what is wrong with it.
const toNumber = (text) => (Number.isFinite(Number(text)) ? Number(text) : text.trim());
const toNumbers = (text) => text.split(/[\s,;[\]]+/).filter(Boolean).map(toNumber);

// A field's text, or a part of it. `mark` notes it as the source of what the request holds at those steps.
class Source {
  constructor(id, text, start, pointer, places) {
    Object.assign(this, { id, text, start, pointer, places });
  }

  slice(from, to) {
    return new Source(this.id, this.text.slice(from, to), this.start + from, this.pointer, this.places);
  }

  lines() {
    return [...this.text.matchAll(/.*\S.*/g)].map((match) => this.slice(match.index, match.index + match[0].length));
  }

  mark(...steps) {
    const escaped = steps.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`);
    this.places.set(this.pointer + escaped.join(""), this);
    return this.text;
  }

  refuse(detail) {
    this.mark();
    throw new Refusal(422, { errors: [{ pointer: this.pointer, position: 0, detail }] });
  }
}

// `entryOf` gives a line's name and value, or nothing if it cannot read the line.
function named(sources, entryOf, example) {
  const entries = new Map();
  for (const source of sources) {
    const entry = entryOf(source);
    if (!entry || entries.has(entry[0])) source.refuse(`give each name once, as in ${example}`);
    entries.set(...entry);
  }
  return Object.fromEntries(entries);
}

const itemsOf = (source) => items(source.text).map((item) => source.slice(source.text.indexOf(item), source.text.indexOf(item) + item.length));
const joined = (object, write, separator) => Object.entries(object).map(([name, value]) => write(name, value)).join(separator);

function definitionOf(source) {
  const match = source.text.match(DEFINITION);
  return match && [match[1], source.slice(match[0].length).mark(match[1]).trim()];
}

// One line may hold several, between commas.
const equationsOf = (line) => (itemsOf(line).every((item) => DEFINITION.test(item.text)) ? itemsOf(line) : [line]);

function rangeOf({ text }) {
  const match = text.match(RANGE);
  return match && [match[1], items(match[2])];
}

function unknownOf({ text }) {
  const [, name, matrix, rows, columns, type = matrix ?? "scalar", degree, highest, monomials] = text.match(UNKNOWN) ?? [];
  const size = columns ? [+rows, +columns] : rows && +rows;
  return name && [name, { type, size, degree: highest ? [+degree, +highest] : degree && +degree, monomials: monomials && items(monomials) }];
}

function unknownText(name, { type, size, degree, monomials }) {
  const terms = monomials ? `in ${monomials.join(", ")}` : degree != null && `${size ? "degree " : ""}${[degree].flat().join(" to ")}`;
  return [`${name}:`, type, size && [size].flat().join("x"), terms].filter(Boolean).join(" ");
}

function constraintOf(line, k) {
  const [claim, where] = line.text.split(" where ", 2);
  const rows = claim.match(/^\s*\[(.*)\]\s*psd\s*$/i)?.[1].split(";").map(items);
  line.mark(k);
  if (!rows && !where) return line.text;
  const subject_to = where ? [line.slice(claim.length + " where ".length).mark(k, "subject_to", 0)] : [];
  return rows ? { psd: rows, subject_to } : { require: line.slice(0, claim.length).mark(k, "require"), subject_to };
}

function constraintText(constraint) {
  if (typeof constraint === "string") return constraint;
  const claim = constraint.require ?? `[${constraint.psd.map((row) => row.join(", ")).join("; ")}] psd`;
  return constraint.subject_to?.length ? `${claim} where ${constraint.subject_to.join(" and ")}` : claim;
}

function conesOf({ text }) {
  const cones = {};
  for (const [, name, sizes] of text.matchAll(/([A-Za-z]+)\W*?([\d\s,[\]]*)(?=[A-Za-z]|$)/g)) {
    cones[name] = "fl".includes(name) ? toNumbers(sizes)[0] : toNumbers(sizes);
  }
  return cones;
}

const text = { read: (source) => source.mark(), write: String };
const number = { read: (source) => toNumber(source.text), write: String };
const numbers = { read: (source) => toNumbers(source.text), write: (values) => values.join(" ") };
const lines = { read: (source) => source.lines().map((line, k) => line.mark(k)), write: (texts) => texts.join("\n") };
const definitions = (example) => ({
  read: (source) => named(source.lines().flatMap(equationsOf), definitionOf, example),
  write: (object) => joined(object, (name, value) => `${name} = ${value}`, "\n"),
});
const ranges = {
  read: (source) => named(itemsOf(source), rangeOf, "k in [1, 2]"),
  write: (object) => joined(object, (name, ends) => `${name} in [${ends.join(", ")}]`, ", "),
};
const checkbox = (value) => ({ read: () => value, write: () => "on" });

// By the id of the field. `key` gives its place in the problem or the options, if that is not the id.
const names = { read: (source) => items(source.text).flatMap((item) => (item.includes("[") ? item : item.split(/\s+/))), write: (list) => list.join(", ") };
const PROBLEM_FIELDS = {
  polynomial: { ...text, key: (kind) => (kind === "nonnegative" ? "polynomial" : "objective") },
  dynamics: definitions("x' = -x + y"),
  initial: lines,
  unsafe: lines,
  subject_to: lines,
  unknowns: {
    read: (source) => named(source.lines(), unknownOf, "p: polynomial 4"),
    write: (object) => joined(object, unknownText, "\n"),
  },
  let: definitions("q = x^2 + 1"),
  constraints: { read: (source) => source.lines().map(constraintOf), write: (list) => list.map(constraintText).join("\n") },
  goal: { ...text, key: () => byId("sense").value },
  bisect: ranges,
  A: { read: (source) => source.lines().map(numbers.read), write: (rows) => rows.map(numbers.write).join("\n") },
  b: numbers,
  c: numbers,
  cones: { read: conesOf, write: (cones) => joined(cones, (name, sizes) => `${name}: ${[sizes].flat().join(" ")}`, ", ") },
  equilibrium: {
    read: (source) => (source.text.includes("=") ? named(itemsOf(source), definitionOf, "x = 1") : items(source.text)),
    write: (point) => (Array.isArray(point) ? point.join(", ") : joined(point, (name, value) => `${name} = ${value}`, ", ")),
  },
  parameters: {
    read: (source) => named(itemsOf(source), (item) => rangeOf(item) ?? definitionOf(item), "k in [1, 2] or k = 2"),
    write: (object) => joined(object, (name, value) => (Array.isArray(value) ? ranges.write({ [name]: value }) : `${name} = ${value}`), ", "),
  },
  inputs: ranges,
  feedback_degree: number,
  degree: number,
  time: text,
  variables: names,
  integer: names,
  complex: names,
  max_order: number,
  asymptotic: checkbox(true),
};
const OPTION_FIELDS = { tolerance: number, gap: number, time_limit: number, method: text, exact: checkbox(true), evidence: checkbox("numerical") };

const form = byId("problem");
export const chosenKind = () => form.elements.kind.value;
export const isOption = (id) => id in OPTION_FIELDS || id === "max_order";
const applies = (id) => !byId(id).closest("#problem [hidden]");

export function showKind(kind = chosenKind()) {
  form.elements.kind.value = kind;
  for (const node of document.querySelectorAll("[data-kinds]")) node.hidden = !node.dataset.kinds.split(" ").includes(kind);
  byId("degree").placeholder = kind === "average" ? "4" : "any";
  byId("variables").placeholder = kind === "program" ? "x, y" : "as they appear";
}

function read(fields, part, places, ids = Object.keys(fields)) {
  const values = {};
  for (const id of ids.filter(applies)) {
    const [input, key] = [byId(id), fields[id].key?.(chosenKind()) ?? id];
    const source = new Source(id, input.value, 0, `/${part}/${key}`, places);
    places.set(source.pointer, { id });
    const isGiven = input.type === "checkbox" ? input.checked : input.value.trim() || id === "polynomial";
    if (isGiven) values[key] = fields[id].read(source);
  }
  return values;
}

// These fill `places` with where each JSON pointer's text stands in the form.
export const readOptions = (places) => read(OPTION_FIELDS, "options", places);
export const readFieldsForAFile = (places) => read(PROBLEM_FIELDS, "problem", places, ["variables", "equilibrium", "max_order"]);

export function readRequest(places) {
  const kind = chosenKind();
  const defaults = { program: { variables: [] }, conic: { sense: byId("sense").value } }[kind];
  const problem = { kind, ...defaults, ...read(PROBLEM_FIELDS, "problem", places) };
  return { name: byId("name").value || null, problem, options: readOptions(places) };
}

function write(fields, values, kind) {
  for (const [id, field] of Object.entries(fields)) {
    const value = plain(values[field.key?.(kind) ?? id]) === undefined ? undefined : values[field.key?.(kind) ?? id];
    if (byId(id).type === "checkbox") byId(id).checked = value !== undefined;
    else byId(id).value = value === undefined ? "" : field.write(value);
  }
}

// Equal for two requests that differ only in their spelling: defaults, and numbers as text.
const DEFAULTS = [null, false, "continuous", "proof", "minimize", "full"];
function plain(value, key) {
  if (value === undefined || (key !== "kind" && DEFAULTS.includes(value)) || (key === "method" && value === "auto")) return undefined;
  if (typeof value !== "object") return String(value).trim();
  if (key === "subject_to" && value.length) return value.join(" and ");
  const entries = Object.entries(value).map(([name, item]) => [name, plain(item, name)]).filter(([, item]) => item !== undefined);
  if (entries.length === 1 && entries[0][0] === "require") return entries[0][1];
  return entries.length ? JSON.stringify(entries.sort()) : undefined;
}

// A request that the fields cannot hold, whole, is put in as JSON.
export function writeRequest(request) {
  const { name, problem, options = {} } = request;
  const fieldLines = Object.entries(problem).map(([key, value]) => `    "${key}": ${JSON.stringify(value)}`);
  byId("json").value = `{\n  "problem": {\n${fieldLines.join(",\n")}\n  },\n  "options": ${JSON.stringify(options)}\n}`;
  byId("name").value = name ?? "";
  byId("sense").value = problem.sense ?? (problem.maximize == null ? "minimize" : "maximize");
  showKind(problem.kind);
  try {
    write(PROBLEM_FIELDS, problem, problem.kind);
    write(OPTION_FIELDS, { ...options, method: options.method === "auto" ? undefined : options.method });
    if (plain(readRequest(new Map())) === plain(request)) return;
  } catch {
    // A field has a shape that the form does not know, such as a sparse matrix.
  }
  write(PROBLEM_FIELDS, { max_order: "auto" });
  write(OPTION_FIELDS, {});
  showKind("json");
}
