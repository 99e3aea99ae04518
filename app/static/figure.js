// Axes for a chart. A figure is drawn at its true size, so that text stays legible.

import { html, plainNumber, svg } from "./dom.js";

const MARGIN = { left: 52, right: 14, top: 10, bottom: 38 };

export function ticks([low, high], most, smallest = 0) {
  const rough = Math.max((high - low) / most, smallest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(0, Math.floor(high / step) - first + 1) }, (_, k) => (first + k) * step);
}

export class Figure {
  constructor({ width, height, x, y, xName, description, xTicks, yTicks, yText }) {
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    this.x = (value) => MARGIN.left + ((value - x[0]) / (x[1] - x[0])) * (right - MARGIN.left);
    this.y = (value) => bottom - ((value - y[0]) / (y[1] - y[0])) * (bottom - MARGIN.top);
    const area = [MARGIN.left - 6, MARGIN.top - 6, right - MARGIN.left + 12, bottom - MARGIN.top + 12];
    this.clipped = svg("svg", { x: area[0], y: area[1], width: area[2], height: area[3], viewBox: area.join(" ") });
    const middle = (MARGIN.top + bottom) / 2;
    this.node = svg("svg", { class: "figure", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description },
      (yTicks ?? ticks(y, height / 50)).map((value) => [
        svg("line", { class: "grid", x1: MARGIN.left, x2: right, y1: this.y(value), y2: this.y(value) }),
        svg("text", { x: MARGIN.left - 7, y: this.y(value) + 4, "text-anchor": "end" }, (yText ?? plainNumber)(value)),
      ]),
      (xTicks ?? ticks(x, width / 70)).map((value) => [
        svg("line", { class: "grid", x1: this.x(value), x2: this.x(value), y1: MARGIN.top, y2: bottom }),
        svg("text", { x: this.x(value), y: bottom + 16, "text-anchor": "middle" }, plainNumber(value)),
      ]),
      svg("text", { x: (MARGIN.left + right) / 2, y: height - 3, "text-anchor": "middle" }, xName),
      this.clipped);
  }

  // Each is a link, with a title.
  dots(points) {
    this.clipped.append(...points.map(({ x, y, tone, href, title }) =>
      svg("a", { href, tabindex: -1 }, svg("circle", { class: `dot ${tone}`, cx: this.x(x).toFixed(1), cy: this.y(y).toFixed(1), r: points.length > 100 ? 3 : 4.5 }, svg("title", {}, title)))));
  }

  lines(name, polylines) {
    const place = ([x, y]) => `${this.x(x).toFixed(1)},${Math.max(-1e4, Math.min(1e4, this.y(y))).toFixed(1)}`;
    const d = polylines.filter((line) => line.length).map((line) => `M${line.map(place).join("L")}l0,0`).join("");
    this.clipped.append(svg("path", { class: `line ${name}`, d }));
  }
}

export const legend = (entries) =>
  html("p", { class: "legend" }, entries.filter(Boolean).map(([name, text]) => html("span", { class: name }, text)));
