// A polynomial, or a Lyapunov function, in one or two variables.

import { Figure, legend, MARGIN } from "./figure.js";
import { functionOf, isExpanded } from "./math.js";

const CELLS = 140;
const spaced = ([low, high], count) => Array.from({ length: count + 1 }, (_, k) => low + ((high - low) * k) / count);
const quantile = (sorted, share) => sorted[Math.floor(share * (sorted.length - 1))];
const ascending = (values) => values.filter(Number.isFinite).sort((a, b) => a - b);

// A range for each variable that holds the marked points, and the set if it is bounded.
function frame(marks, inside, count) {
  const anchors = marks.length ? [...marks] : [[0, 0]];
  const [cx, cy] = anchors[0];
  let isBounded = false;
  for (let radius = 1 / 64; inside && radius < 1e4 && !isBounded; radius *= 2) {
    const offsets = spaced([-radius, radius], 40);
    const found = offsets.flatMap((dx) => (count > 1 ? offsets : [0]).map((dy) => [cx + dx, cy + dy])).filter((p) => inside(...p));
    isBounded = found.length > 1 && found.every(([x, y]) => Math.max(Math.abs(x - cx), Math.abs(y - cy)) < 0.99 * radius);
    if (isBounded) anchors.push(...found);
  }
  const ranges = [0, 1].map((k) => [Math.min(...anchors.map((p) => p[k])), Math.max(...anchors.map((p) => p[k]))]);
  const widest = Math.max(...ranges.map(([low, high]) => high - low));
  return ranges.map(([low, high]) => {
    const padding = isBounded ? 0.15 * (high - low || widest) : 0.45 * widest || 1.5;
    return [low - padding, high + padding];
  });
}

// Marching squares: the segments along which the sampled values equal the level.
function contour(xs, ys, values, level) {
  const segments = [];
  for (let i = 0; i + 1 < xs.length; i++) {
    for (let j = 0; j + 1 < ys.length; j++) {
      const above = (values[i][j] > level) + (values[i + 1][j] > level) + (values[i + 1][j + 1] > level) + (values[i][j + 1] > level);
      if (above % 4 === 0) continue;
      const corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
      const crossings = corners.flatMap(([a, b], k) => {
        const [c, d] = corners[(k + 1) % 4];
        const t = (level - values[a][b]) / (values[c][d] - values[a][b]);
        const crosses = values[a][b] > level !== values[c][d] > level && Number.isFinite(t);
        return crosses ? [[xs[a] + t * (xs[c] - xs[a]), ys[b] + t * (ys[d] - ys[b])]] : [];
      });
      segments.push(crossings.slice(0, 2), crossings.slice(2));
    }
  }
  return segments;
}

// Rectangles over each run of samples that is outside the set.
function shading(xs, [bottom, top], isOutside) {
  const rectangles = [];
  for (let start = 0, k = 0; k <= xs.length; k++) {
    if (k < xs.length && isOutside(xs[k])) continue;
    if (k > start) rectangles.push([[xs[start], bottom], [xs[k - 1], bottom], [xs[k - 1], top], [xs[start], top]]);
    start = k + 1;
  }
  return rectangles;
}

function graph({ f, inside, marks, names, level, levelName, markName, width, description }) {
  const [x] = frame(marks, inside, 1);
  const xs = spaced(x, 500);
  const values = ascending(xs.map((value) => f(value)));
  const [low, high] = [Math.min(values[0], level ?? Infinity), Math.max(quantile(values, 0.85), level ?? -Infinity)];
  const y = [low - 0.1 * (high - low || 1), high + 0.1 * (high - low || 1)];
  const figure = new Figure({ width, height: Math.min(340, 0.7 * width), x, y, xName: names[0], description });
  if (inside) figure.lines("outside", shading(xs, y, (value) => !inside(value)));
  if (level !== null) figure.lines("bound", [x.map((end) => [end, level])]);
  figure.lines("graph", [xs.map((value) => [value, f(value)]).filter(([, value]) => Number.isFinite(value))]);
  figure.dots("mark", marks.map(([value]) => [value, f(value)]));
  return [figure.node, legend([marks.length && ["mark", markName], level !== null && ["bound", levelName]])];
}

function levelSets({ f, inside, boundaries, marks, names, level, levelName, markName, isLevelDrawn, width, description }) {
  let [x, y] = frame(marks, inside, 2);
  const height = Math.min(340, 0.9 * width);
  // Both axes get one scale, unless their ranges are of different orders.
  const aspect = (width - MARGIN.left - MARGIN.right) / (height - MARGIN.top - MARGIN.bottom);
  const stretch = (aspect * (y[1] - y[0])) / (x[1] - x[0]);
  const widened = ([low, high], factor) => [low, high].map((end) => (low + high) / 2 + factor * (end - (low + high) / 2));
  if (stretch > 0.2 && stretch < 5) [x, y] = [widened(x, Math.max(1, stretch)), widened(y, Math.max(1, 1 / stretch))];
  const [xs, ys] = [spaced(x, CELLS), spaced(y, CELLS)];
  const sampled = (g) => xs.map((u) => ys.map((v) => g(u, v)));
  const values = sampled(f);
  const sorted = ascending(values.flat());
  const figure = new Figure({ width, height, x, y, xName: names[0], yName: names[1], description });
  const shares = [0.01, 0.04, 0.09, 0.16, 0.25, 0.36, 0.48, 0.6, 0.72, 0.84];
  figure.lines("contour", shares.flatMap((share) => contour(xs, ys, values, quantile(sorted, share))));
  if (inside) figure.lines("outside", ys.slice(1).flatMap((top, j) => shading(xs, [ys[j], top], (u) => !inside(u, (top + ys[j]) / 2))));
  figure.lines("boundary", boundaries.flatMap((g) => contour(xs, ys, sampled(g), 0)));
  if (isLevelDrawn) figure.lines("level", contour(xs, ys, values, level));
  figure.dots("mark", marks);
  const entries = [["contour", "level sets"], boundaries.length && ["boundary", "edge of the set"], isLevelDrawn && ["level", levelName]];
  return [figure.node, legend([...entries, marks.length && ["mark", markName]])];
}

// `expanded` is the answer of /v1/validate. Returns nothing if there is nothing to draw.
export function plot(expanded, problem, result, width) {
  const names = expanded.variables;
  const text = problem.kind === "lyapunov" ? result.values.V : expanded.polynomial;
  if (!text || !isExpanded(text) || names.length < 1 || names.length > 2) return null;
  const [inequalities, equations] = [expanded.inequalities, expanded.equations].map((texts) => texts.map((g) => functionOf(g, names)));
  const coordinates = (point) => [0, 1].map((k) => (names[k] in point ? functionOf(String(point[names[k]]), names)(0) : 0));
  const details = {
    minimize: { points: result.minimizers ?? [], markName: "minimiser", level: result.objective, levelName: "lower bound" },
    maximize: { points: result.maximizers ?? [], markName: "maximiser", level: result.objective, levelName: "upper bound" },
    nonnegative: { points: [result.counterexample], markName: "counterexample", level: 0, levelName: "zero" },
    lyapunov: { points: [expanded.statement.equilibrium], markName: "equilibrium", level: result.level, levelName: "largest level set inside" },
  }[problem.kind];
  return (names.length === 1 ? graph : levelSets)({
    ...details, names, width,
    f: functionOf(text, names),
    inside: inequalities.length ? (x, y) => inequalities.every((g) => g(x, y) >= 0) : null,
    boundaries: [...inequalities, ...equations],
    marks: details.points.filter((point) => point && Object.values(point).every(isExpanded)).map(coordinates).filter((point) => point.every(Number.isFinite)),
    isLevelDrawn: problem.kind === "lyapunov" ? result.level !== null : Boolean(result.counterexample),
    description: `Plot of ${problem.kind === "lyapunov" ? "V" : "the polynomial"} in ${names.join(" and ")}`,
  });
}
