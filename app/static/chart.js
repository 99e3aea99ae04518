// A job's progress: the three measures against the iteration; or against the time, the bound and the best value, or a volume.

import { html, plainNumber, svg } from "./dom.js";
import { Figure, legend, ticks } from "./figure.js";

const MEASURES = ["primal", "dual", "gap"];
const FLOOR = -16;
const steps = (line) => line.flatMap((point, k) => (k ? [[point[0], line[k - 1][1]], point] : [point]));

export function residualChart(rows, tolerance, width) {
  if (!rows.length) return [html("p", { class: "quiet" }, "No iterations yet.")];
  const level = (value) => Math.max(FLOOR, Math.log10(value));
  const series = MEASURES.map((name) => rows.filter((row) => row[name] > 0).map((row) => [row.iteration, level(row[name])]));
  const levels = [level(tolerance) - 1, 0, ...series.flat().map(([, value]) => value)];
  const y = [Math.floor(Math.min(...levels)), Math.ceil(Math.max(...levels))];
  const last = rows.at(-1);
  const x = [0, Math.max(2, last.iteration)];
  const figure = new Figure({
    width, height: Math.min(260, Math.max(210, 0.45 * width)), x, y,
    xName: "iteration",
    description: `Residuals on a logarithmic scale, up to iteration ${last.iteration}`,
    xTicks: ticks(x, width / 80, 1),
    yTicks: ticks(y, 8, 1),
    yText: (value) => ["10", svg("tspan", { dy: -5, "font-size": 9 }, String(value).replace("-", "−"))],
  });
  figure.lines("bound", [x.map((end) => [end, level(tolerance)])]);
  MEASURES.forEach((name, k) => figure.lines(name, [series[k]]));
  const latest = MEASURES.map((name) => [name, `${name} ${last[name] ? last[name].toExponential(1) : (last[name] ?? "–")}`]);
  return [figure.node, legend([...latest, ["bound", "tolerance"]])];
}

export function gapChart(rows, width) {
  const series = ["bound", "best"].map((name) => rows.filter((row) => row[name] != null).map((row) => [row.elapsed, row[name]]));
  const last = rows.at(-1);
  // The first bounds can be far off, and would flatten the rest.
  const values = series.flatMap((line) => line.slice(Math.floor(line.length / 10))).map(([, value]) => value);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = 0.1 * (high - low) || 0.01 * (1 + Math.abs(high));
  const figure = new Figure({
    width, height: Math.min(260, Math.max(210, 0.45 * width)), x: [0, Math.max(0.1, last.elapsed)], y: [low - room, high + room],
    xName: "seconds",
    description: `The proved bound and the best value, over ${last.nodes} nodes`,
  });
  ["primal", "dual"].forEach((name, k) => figure.lines(name, [steps(series[k])]));
  return [figure.node, legend([
    ["primal", `bound ${plainNumber(last.bound)}`],
    last.best != null && ["dual", `best ${plainNumber(last.best)}`],
    last.gap_to_best != null && ["bound", `gap ${plainNumber(100 * last.gap_to_best, 2)}% after ${last.nodes.toLocaleString()} nodes`],
  ])];
}

export function volumeChart(rows, width) {
  if (!rows.length) return [html("p", { class: "quiet" }, "No region yet.")];
  const line = rows.map((row) => [row.elapsed, row.volume]);
  const last = rows.at(-1);
  const figure = new Figure({
    width, height: Math.min(260, Math.max(210, 0.45 * width)), x: [0, Math.max(0.1, last.elapsed)],
    y: [0, 1.1 * Math.max(...line.map(([, volume]) => volume)) || 1],
    xName: "seconds",
    description: "The volume of the region, over time",
    yText: (value) => plainNumber(value, 3),
  });
  figure.lines("gap", [steps(line)]);
  return [figure.node, legend([["gap", `volume ${plainNumber(last.volume, 4)}${last.round ? ` in round ${last.round}` : ""}`]])];
}
