// The expanded polynomial text of results: set as mathematics, and evaluated for plots.

import { html } from "./dom.js";

const MOST_TERMS = 60;

function toNumber(text) {
  const [numerator, denominator = "1"] = text.split("/");
  const excess = Math.max(0, Math.min(numerator.length, denominator.length) - 200);
  return excess ? numerator.slice(0, -excess) / denominator.slice(0, -excess) : numerator / denominator;
}

// Text with a bracket, a constant such as pi, or a count of further terms is more than a sum of terms.
export const isExpanded = (text) => !/[(…]|\bpi\b|\/\D/.test(text);

export function termsOf(text) {
  return String(text).replaceAll(" - ", " + -").split(" + ").map((term) => {
    const factors = term.replace(/^-/, "").split("*");
    const size = /^[0-9.]/.test(factors[0]) ? toNumber(factors.shift()) : 1;
    const powers = factors.map((factor) => factor.split("^")).map(([name, power = 1]) => [name, Number(power)]);
    return { coefficient: term.startsWith("-") ? -size : size, powers };
  });
}

export function functionOf(text, names) {
  const terms = termsOf(text).map(({ coefficient, powers }) =>
    [coefficient, ...[0, 1].map((k) => powers.find(([name]) => name === names[k])?.[1] ?? 0)]);
  return (x, y = 0) => terms.reduce((sum, [coefficient, i, j]) => sum + coefficient * x ** i * y ** j, 0);
}

export function plainNumber(value, digits = 7) {
  const rounded = Number(value.toPrecision(digits));
  const isWide = rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e7);
  return (isWide ? rounded.toExponential().replace("+", "") : String(rounded)).replaceAll("-", "−");
}

export function number(value, digits) {
  const [mantissa, exponent] = plainNumber(value, digits).split("e");
  return exponent ? [`${mantissa}·10`, html("sup", {}, exponent)] : [mantissa];
}

export function variable(name) {
  const match = name.match(/^(.+?)(?:_?([0-9]+)|\[([0-9]+)\])$/);
  return match ? [html("i", {}, match[1]), html("sub", {}, match[2] ?? match[3])] : [html("i", {}, name)];
}

export function polynomial(text, digits = 5) {
  if (!isExpanded(text)) return text;
  const terms = termsOf(text);
  const nodes = terms.slice(0, MOST_TERMS).map(({ coefficient, powers }, k) => {
    const sign = coefficient < 0 ? (k ? " − " : "−") : k ? " + " : "";
    const isOne = plainNumber(Math.abs(coefficient), digits) === "1" && powers.length > 0;
    const factors = powers.map(([name, power], j) =>
      [(j > 0 || !isOne) && "\u2009", variable(name), power > 1 && html("sup", {}, power)]);
    return html("span", { class: "term" }, sign, !isOne && number(Math.abs(coefficient), digits), factors);
  });
  return [nodes, terms.length > MOST_TERMS && ` + … (${terms.length - MOST_TERMS} more terms)`];
}

export const formula = (...parts) => html("p", { class: "math" }, parts);
