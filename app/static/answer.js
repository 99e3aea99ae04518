// A result as the reader wants it: the points, the functions, and the squares.

import { html, present } from "./dom.js";
import { formula, number, polynomial, variable } from "./math.js";

const MOST_SHOWN = 30;
const block = (title, ...content) => html("div", { class: "block" }, html("h3", {}, title), content);

function points(title, list) {
  const names = Object.keys(list[0]).slice(0, MOST_SHOWN);
  const cells = (point) => names.map((name) => html("td", {}, number(Math.abs(point[name]) < 1e-12 ? 0 : point[name])));
  return block(title, html("div", { class: "scroll", tabindex: 0 }, html("table", { class: "math" },
    html("thead", {}, html("tr", {}, names.map((name) => html("th", { scope: "col" }, variable(name))))),
    html("tbody", {}, list.map((point) => html("tr", {}, cells(point)))))),
  Object.keys(list[0]).length > MOST_SHOWN && html("small", {}, "The download has the other variables."));
}

const equations = (title, values, label = variable) =>
  block(title, Object.entries(values).slice(0, MOST_SHOWN).map(([name, value]) =>
    formula(label(name), " = ", typeof value === "number" ? number(value) : polynomial(value))));

// The problem as the service read it. It is shown as text, with every digit.
export function reading({ kind, variables, objective, polynomial: claim, dynamics, equilibrium, unknowns, constraints, ...rest }) {
  const line = (label, texts) => texts.length > 0 && [html("dt", {}, label), html("dd", {},
    texts.slice(0, MOST_SHOWN).map((text) => html("div", {}, html("code", {}, text))),
    texts.length > MOST_SHOWN && `… (${texts.length - MOST_SHOWN} more)`)];
  const pairs = (object, sign) => Object.entries(object ?? {}).map(([name, text]) => `${name}${sign} ${text}`);
  const constraint = (item) => (typeof item === "string" ? item
    : (item.require ?? `[${item.psd.map((row) => row.join(", ")).join("; ")}] is PSD`) + (item.subject_to.length ? ` where ${item.subject_to.join(", ")}` : ""));
  const goals = { minimize: rest.minimize, maximize: rest.maximize, [kind]: objective };
  return [html("dl", { class: "facts reading" }, present([
    line("Minimise", present([goals.minimize])),
    line("Maximise", present([goals.maximize])),
    line("Claim", claim === undefined ? [] : [`${claim} >= 0`]),
    line("Dynamics", pairs(dynamics, "' =")),
    line("Equilibrium", equilibrium ? [pairs(equilibrium, " =").join(", ")] : []),
    line("Unknowns", unknowns && Object.keys(unknowns).length ? [Object.keys(unknowns).join(", ")] : []),
    line("With", [...pairs(rest.let, " ="), ...(constraints ?? []).map(constraint)]),
    line("On the set", rest.subject_to ?? []),
    line("Variables", variables.length ? [variables.slice(0, 200).join(", ")] : []),
  ]))];
}

export function answer(result) {
  const { objective, level, counterexample, values, escape_curve: curve } = result;
  const [minimizers, upper] = [result.maximizers ?? result.minimizers, result.lower_bound ?? result.upper_bound];
  const [optimum, bound, best, point] = result.statement?.kind === "maximize"
    ? ["Maximum", "Upper bound", "Highest", "Maximiser"] : ["Minimum", "Lower bound", "Lowest", "Minimiser"];
  const title = result.status !== "solved" ? "Objective of the best iterate, unproved"
    : result.tight === null ? "Objective" : result.tight ? optimum : bound;
  return present([
    objective !== null && block(title, formula(number(objective, 8))),
    upper !== null && !result.tight && block(`${best} value found`, formula(number(upper, 8))),
    minimizers?.length > 0 && Object.keys(minimizers[0]).length > 0 && points(minimizers.length > 1 ? `${point}s` : point, minimizers),
    counterexample && Object.keys(counterexample).length > 0 && points("Counterexample", [counterexample]),
    Object.keys(values).length > 0 && equations(`${"V" in values ? "Lyapunov function" : "Unknowns"}${result.status === "undecided" ? ", unproved" : ""}`, values),
    level !== null && block("Largest level set proved to lie in the region", formula(variable("V"), " ≤ ", number(level))),
    curve && block("Escape curve, as t grows", Object.entries(curve).slice(0, MOST_SHOWN).map(([name, text]) => formula(variable(name), ` = ${text}`))),
  ]);
}

const bracketed = (text) => ["(", polynomial(text), ")"];

function identity({ name, polynomial: claim, denominator, squares, multiples }) {
  const lines = squares.flatMap(({ weight, terms, basis }) => {
    const factor = weight !== "1" && [bracketed(weight), " "];
    const summary = html("span", {}, `a sum of squares, by a Gram matrix of order ${basis.length}`);
    return terms ? terms.map((term) => [factor, bracketed(term), html("sup", {}, 2)]) : [[factor, summary]];
  }).concat(multiples.map(({ of, by }) => [bracketed(of), " ", bracketed(by)]));
  const left = denominator === "1" ? polynomial(claim) : [bracketed(denominator), " ", bracketed(claim)];
  return block(name, formula(left), !lines.length && formula("= 0"),
    lines.slice(0, MOST_SHOWN).map((line, k) => formula(k ? "+ " : "= ", line)),
    lines.length > MOST_SHOWN && formula(`+ … (${lines.length - MOST_SHOWN} more)`));
}

export function certificate({ identities, exact }, check) {
  const note = `${check.strict || check.exact ? "" : "This is not a proof. "}Rounded for reading. The download has every digit${exact ? ", as exact fractions" : ""}.`;
  const main = identities.filter(({ name }) => !name.includes(" margin["));
  return [html("p", { class: "quiet" }, note), ...main.slice(0, MOST_SHOWN).map(identity)];
}

export function facts({ solver, timing, check, order }) {
  const errors = Object.entries(check.errors).filter(([, error]) => error > 0).map(([name, error]) => `${name.replace("_", " ")} ${error.toExponential(0)}`);
  const rows = [
    ["Check", check.passed ? `passed${check.exact ? ", in exact arithmetic" : check.strict ? ", with every rounding error bounded" : errors.length ? ` (${errors.join(", ")})` : ""}` : "not passed"],
    ["Engine", `${solver.method}, ${solver.iterations} iterations`],
    solver.columns > 0 && ["Size", `${solver.rows} rows, ${solver.columns} columns${order ? `, order ${order}` : ""}`],
    timing.total && ["Time", `${timing.total.toPrecision(2) * 1} s`],
  ];
  return html("dl", { class: "facts" }, rows.filter(Boolean).map(([term, text]) => [html("dt", {}, term), html("dd", {}, text)]));
}
