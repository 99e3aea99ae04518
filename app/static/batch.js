// One batch's page: its jobs as a plot and a table, live until they have all ended.

import { get, post } from "./api.js";
import { badge, batchTitleOf, byId, html, notify, outcomeOf, pause, plainNumber, present } from "./dom.js";
import { Figure, legend } from "./figure.js";
import { button, card, deleteButton, download, menu } from "./parts.js";

const FIGURES = ["objective", "volume", "level", "lower_bound", "upper_bound"];
const POSITION = "job number";
// In a job's name, such as "k = 0.5, m = 1/3": a value that it was given.
const GIVEN = /([\p{L}_][\p{L}\p{N}_]*)\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?:\/(\d+))?(?=$|[\s,;])/giu;
const PAGE = 100;

// Columns of numbers by their titles, with null where a job has none. `given` are those that come from the names.
function columnsOf(rows) {
  const columns = new Map();
  const put = (title, k, value) => {
    if (!Number.isFinite(value)) return;
    if (!columns.has(title)) columns.set(title, rows.map(() => null));
    columns.get(title)[k] = value;
  };
  rows.forEach((row, k) => [...(row.name ?? "").matchAll(GIVEN)].forEach(([, title, above, below]) => put(title, k, above / (below ?? 1))));
  const given = [...columns.keys()];
  const distinct = (title) => (given.includes(title) ? `${title} (value)` : title);
  // A tight bound says all that the best value would.
  const figures = rows.every((row) => row.tight !== false) ? FIGURES.slice(0, 3) : FIGURES;
  for (const name of figures) rows.forEach((row, k) => put(distinct(name.replace("_", " ")), k, row[name]));
  rows.forEach((row, k) => Object.entries(row.numbers ?? {}).forEach(([title, value]) => put(distinct(title), k, value)));
  rows.forEach((row, k) => put(distinct("seconds"), k, row.seconds));
  return { columns, given };
}

function padded(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = Math.max(0.05 * (high - low), 1e-4 * Math.abs(high)) || 1;
  return [low - room, high + room];
}

class BatchPage {
  constructor(batch) {
    Object.assign(this, { path: `v1/batches/${batch.id}`, rows: [], shownRows: PAGE, axes: {} });
    [this.plot, this.table] = [card("Plot"), card("Results")];
    this.figure = html("div", { class: "stack" });
    this.controls = html("div", { class: "slice" });
    this.count = html("p", { class: "sentence", role: "status" });
    this.bar = html("progress", { max: batch.size, value: 0, "aria-label": "Jobs that have ended" });
    this.summary = html("section", { "aria-label": "Progress" }, this.count, this.bar);
    this.cancel = button("Cancel", () => post(`${this.path}/cancel`));
    this.remove = deleteButton(this.path, "Delete this batch and all its jobs?");
    const csv = button("Download CSV", () => download(`${this.path}/results?format=csv`, `batch-${batch.id.slice(0, 8)}.csv`));
    const heading = html("h1", { tabindex: -1 }, batchTitleOf(batch));
    const subtitle = html("p", { class: "quiet" }, `Batch · ${new Date(batch.created_at).toLocaleString()}`);
    byId("job").replaceChildren(
      html("div", { class: "heading" }, html("div", {}, heading, subtitle), html("div", { class: "actions" }, csv, this.cancel)),
      this.summary, this.plot.node, this.table.node, this.remove);
    document.title = `${batchTitleOf(batch)} – Squarely`;
    heading.focus();
  }

  show(rows) {
    Object.assign(this, { rows }, columnsOf(rows));
    const outcomes = Object.entries(Object.groupBy(rows, outcomeOf));
    const ended = rows.filter((row) => !["queued", "running"].includes(row.state)).length;
    this.hasEnded = ended === rows.length;
    this.count.textContent = outcomes.map(([outcome, some]) => `${some.length} ${outcome.replace("_", " ")}`).join(", ");
    this.summary.className = `card verdict ${!this.hasEnded ? "running" : outcomes.length === 1 ? outcomes[0][0] : "undecided"}`;
    Object.assign(this.bar, { value: ended, hidden: this.hasEnded });
    [this.cancel.hidden, this.remove.hidden] = [this.hasEnded, !this.hasEnded];
    this.showTable();
    this.showPlot();
  }

  showTable() {
    const columns = [...this.columns].filter(([title]) => !this.given.includes(title));
    const line = (row, k) => html("tr", {},
      html("th", { scope: "row" }, html("a", { href: `#/jobs/${row.id}` }, row.name || `Job ${k + 1}`)),
      html("td", row.error ? { title: row.error } : {}, badge(outcomeOf(row)), row.tight === false && row.status === "solved" && html("small", {}, " not tight")),
      columns.map(([title, cells]) => html("td", {}, cells[k] === null ? "" : plainNumber(cells[k], title === "seconds" ? 2 : 7))));
    const head = html("tr", {}, ["name", "outcome", ...columns.map(([title]) => title)].map((title) => html("th", { scope: "col" }, title)));
    const more = button("Show more", () => {
      this.shownRows *= 4;
      this.showTable();
    });
    this.table.fill(
      html("div", { class: "across", tabindex: 0 }, html("table", { class: "results" }, html("thead", {}, head), html("tbody", {}, this.rows.slice(0, this.shownRows).map(line)))),
      this.rows.length > this.shownRows && more);
  }

  showPlot() {
    const columns = new Map([...this.columns, [POSITION, this.rows.map((_, k) => k + 1)]]);
    const titles = [...columns.keys()];
    const varied = this.given.filter((title) => new Set(columns.get(title)).size > 1);
    // Where the answers are yes or no, two given values make a map of them.
    const answer = titles.find((title) => ["objective", "volume", "level"].includes(title));
    const across = this.axes.across ?? varied[0] ?? POSITION;
    const up = this.axes.up ?? answer ?? varied[1] ?? titles.find((title) => title !== across && !this.given.includes(title)) ?? POSITION;
    const points = this.rows
      .map((row, k) => ({ x: columns.get(across)?.[k], y: columns.get(up)?.[k], tone: outcomeOf(row), href: `#/jobs/${row.id}`, title: row.name || `Job ${k + 1}` }))
      .filter(({ x, y }) => x != null && y != null);
    if (!points.length && !this.axes.up && !this.axes.across) return this.plot.fill();
    if (this.plot.node.hidden) this.plot.fill(this.figure, this.controls);
    const width = this.plot.width();
    const figure = points.length > 0 && new Figure({
      width, height: Math.min(340, Math.max(220, 0.4 * width)), x: padded(points.map(({ x }) => x)), y: padded(points.map(({ y }) => y)),
      xName: across, description: `${up} against ${across}, one point for each job`, yText: (value) => plainNumber(value, 5),
    });
    if (figure) figure.dots(points);
    const tones = [...new Set(points.map(({ tone }) => tone))];
    this.figure.replaceChildren(...present([figure && figure.node, legend(tones.map((tone) => [tone, tone.replace("_", " ")]))]));
    // A menu that is open must not be replaced.
    const layout = JSON.stringify([titles, this.axes.across ? null : across, this.axes.up ? null : up]);
    if (layout === this.layout || this.controls.contains(document.activeElement)) return;
    const choose = (axis) => (title) => {
      this.axes[axis] = title;
      this.showPlot();
    };
    this.layout = layout;
    this.controls.replaceChildren(menu("Across", titles, across, choose("across")), menu("Up", titles, up, choose("up")));
  }
}

export async function showBatch(id, signal) {
  byId("job").replaceChildren();
  const page = new BatchPage(await get(`v1/batches/${id}`, { signal }));
  addEventListener("resize", () => page.showPlot(), { signal });
  while (!signal.aborted) {
    try {
      page.show((await get(`${page.path}/results`, { signal })).results);
      notify(null);
      if (page.hasEnded) return;
      // A large table is fetched less often.
      await get(`${page.path}?wait=${1 + page.rows.length / 1000}`, { signal });
    } catch (error) {
      if (signal.aborted || (error.status >= 400 && error.status < 500)) throw error;
      notify(error.message);
      await pause(2000);
    }
  }
}
