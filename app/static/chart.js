// The three measures against the iteration, on a logarithmic scale.

import { html, svg } from "./dom.js";
import { Figure, legend, ticks } from "./figure.js";

const MEASURES = ["primal", "dual", "gap"];
const FLOOR = -16;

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
