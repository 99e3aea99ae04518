// One job's page, live until it ends. The mathematics on it is typeset by the service.

import { call, events, get, post } from "./api.js";
import { gapChart, residualChart, volumeChart } from "./chart.js";
import { byId, fromTree, html, KIND_NAMES, outcomeOf, present, titleOf } from "./dom.js";
import { edit } from "./form.js";
import { button, card, deleteButton, download } from "./parts.js";
import { Plot } from "./plot.js";
import { activity, facts, verdict } from "./status.js";

// In characters. A longer request is shown in part, and one longer than the second is too much for the form.
const LONGEST_SHOWN = 20_000;
const LONGEST_EDITED = 2_000_000;
// In pixels: by how much the cards beside the plot may be taller than it.
const OVERHANG = 90;
const PROOF_FILES = { python: ["Python", "py"], coq: ["Coq", "v"], latex: ["LaTeX", "tex"] };

class JobPage {
  constructor(job, clockLead) {
    Object.assign(this, { job, clockLead, path: `v1/jobs/${job.id}`, rows: [], result: null, request: null });
    this.verdict = html("section", { "aria-label": "Verdict" });
    this.sentence = html("div", { class: "said", role: "status" });
    // Apart from the status, so that a screen reader does not read out every second.
    this.activity = html("div");
    this.verdict.append(this.sentence, this.activity);
    this.actions = html("div", { class: "actions" });
    this.cards = Object.fromEntries(["Problem", "Answer", "Proof", "Plot", "Residuals", "Run"].map((title) => [title, card(title)]));
    this.grid = html("div", { class: "halves" });
    this.plot = new Plot(this.path);
    this.source = html("pre", { class: "scroll", tabindex: 0 });
    this.remove = deleteButton(this.path, "Delete this job and its result?");
    const heading = html("h1", { tabindex: -1 }, titleOf(job));
    const subtitle = html("p", { class: "quiet" }, `${KIND_NAMES[job.kind]} · ${new Date(job.created_at).toLocaleString()}`,
      job.batch && [" · ", html("a", { href: `#/batches/${job.batch}` }, "its batch")]);
    byId("job").replaceChildren(
      html("div", { class: "heading" }, html("div", {}, heading, subtitle), this.actions),
      this.cards.Problem.node,
      this.verdict,
      this.grid,
      html("details", { class: "card" }, html("summary", {}, "Request"), this.source),
      this.remove);
    document.title = `${titleOf(job)} – Squarely`;
    heading.focus();
  }

  // The answer stands beside the plot, with whatever else fits there. A card that is left over gets the whole width.
  arrange() {
    const shown = (...titles) => titles.map((title) => this.cards[title].node).filter((node) => !node.hidden);
    const [beside, ...pending] = shown("Plot", "Residuals");
    const first = html("div", { class: "stack" }, shown("Answer"));
    this.grid.classList.add("measuring");
    this.grid.replaceChildren(first, ...present([beside]));
    const isOneColumn = !getComputedStyle(this.grid).gridTemplateColumns.includes(" ");
    const others = shown("Proof", "Run").filter((node) => {
      first.append(node);
      const hasRoom = isOneColumn ? node === this.cards.Proof.node : first.offsetHeight <= (beside?.offsetHeight ?? 0) + OVERHANG;
      const fits = hasRoom || (first.childElementCount === 1 && node === this.cards.Run.node && !isOneColumn);
      if (!fits) node.remove();
      return !fits;
    });
    this.grid.classList.remove("measuring");
    const wide = others.filter((node) => node === this.cards.Proof.node);
    const halves = present([first.childElementCount > 0 && first, beside, pending, others.filter((node) => !wide.includes(node))]);
    for (const node of [...first.children, ...halves, ...wide]) {
      node.classList.toggle("whole", wide.includes(node) || (halves.length % 2 === 1 && node === halves.at(-1)));
    }
    this.grid.replaceChildren(...halves.slice(0, 2), ...wide, ...halves.slice(2));
    this.drawResiduals();
  }

  showState() {
    const { job, result, path } = this;
    this.verdict.className = `card verdict ${outcomeOf(job)}`;
    this.sentence.replaceChildren(...verdict(job, result));
    this.showActivity();
    const stem = `squarely-${job.id.slice(0, 8)}`;
    const again = button("Edit and run again", async () => edit(await this.editable()));
    if (result) {
      this.actions.replaceChildren(again,
        button("Download result", () => download(`${path}/result`, `${stem}.json`)),
        button("Download SDPA", () => download(`${path}/conic?format=sdpa`, `${stem}.dat-s`)));
      this.remove.hidden = false;
    } else if (!this.actions.childElementCount) this.actions.append(again, button("Cancel", () => post(`${path}/cancel`)));
  }

  showActivity() {
    this.activity.hidden = this.job.state !== "running" || Boolean(this.result);
    if (!this.activity.hidden) this.activity.replaceChildren(activity(this.job, Date.now() - this.clockLead));
  }

  proofFiles() {
    if (!["minimize", "maximize", "nonnegative"].includes(this.job.kind)) return null;
    const complaint = html("p", { class: "mistake", role: "alert", hidden: "" });
    const complain = (message) => Object.assign(complaint, { textContent: message, hidden: false });
    const save = (format, suffix) => download(`${this.path}/proof?format=${format}`, `proof_${this.job.id.slice(0, 8)}.${suffix}`);
    const buttons = Object.entries(PROOF_FILES).map(([format, [name, suffix]]) => button(name, () => save(format, suffix), complain));
    return html("div", { class: "actions files" }, html("span", { class: "quiet" }, "Download the proof for"), buttons, complaint);
  }

  async showView(signal) {
    const { Problem, Answer, Proof } = this.cards;
    const hadResult = Boolean(this.result);
    const view = await get(`${this.path}/view`, { signal }).catch((error) => {
      if (hadResult && !signal.aborted) Answer.fill(html("p", { class: "quiet" }, `This result cannot be shown here: ${error.message} Download it instead.`));
    });
    if (view?.problem) Problem.fill(fromTree(view.problem));
    if (view && hadResult) {
      Answer.fill(view.answer && fromTree(view.answer));
      Proof.fill(view.proof && [fromTree(view.proof), this.proofFiles()]);
    }
    return view;
  }

  async showResult(result, signal) {
    Object.assign(this, { result, job: { ...this.job, status: result.status } });
    const { Plot: Picture, Run } = this.cards;
    this.showState();
    const [view, hasPlot] = await Promise.all([this.showView(signal), this.job.kind !== "conic" && this.plot.draw(this.halfWidth()).catch(() => false)]);
    Picture.fill(hasPlot && this.plot.nodes);
    Run.fill([facts(result), view?.attempts && fromTree(view.attempts)]);
    this.cards.Residuals.node.hidden = true;
    this.drawResiduals();
    this.arrange();
  }

  // Of the inside of a card that takes one column.
  halfWidth() {
    const padding = parseFloat(getComputedStyle(this.verdict).paddingRight);
    return parseFloat(getComputedStyle(this.grid).gridTemplateColumns) - 2 * padding - 2 || 520;
  }

  drawResiduals() {
    const { Residuals } = this.cards;
    const branching = this.rows.filter((row) => row.phase === "branch" && row.bound != null);
    const growing = this.rows.filter((row) => row.volume != null);
    const isRegion = this.job.kind === "region_of_attraction" && (growing.length > 0 || !this.result);
    Residuals.node.firstChild.textContent = isRegion ? "Volume" : branching.length ? "Gap" : "Residuals";
    if (isRegion) Residuals.fill(volumeChart(growing, Residuals.width()));
    else if (branching.length) Residuals.fill(gapChart(branching, Residuals.width()));
    else if (this.rows.length || !this.result) Residuals.fill(residualChart(this.rows, this.request?.options?.tolerance ?? 1e-6, Residuals.width()));
  }

  drawSoon() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.drawResiduals();
    });
  }

  addRow(row) {
    this.rows.push(row);
    if (this.rows.length > 4000) this.rows = this.rows.filter((_, k) => k % 2 === 0);
    this.drawSoon();
  }

  async editable() {
    await this.loading;
    if (!this.request || this.requestLength > LONGEST_EDITED) throw new Error("This request is too large for the form. Change its file, and upload that.");
    return this.request;
  }

  async loadRequest(signal) {
    const text = await (await call(`${this.path}/request`, { signal })).text();
    Object.assign(this, { request: JSON.parse(text), requestLength: text.length });
    this.source.textContent = text.length <= LONGEST_SHOWN ? JSON.stringify(this.request, null, 2) : `${text.slice(0, LONGEST_SHOWN)} …`;
    this.drawSoon();
  }
}

export async function showJob(id, signal) {
  byId("job").replaceChildren();
  const response = await call(`v1/jobs/${id}`, { signal });
  // The header has whole seconds only.
  const page = new JobPage(await response.json(), Date.now() - new Date(response.headers.get("Date")) - 500 || 0);
  page.loading = page.loadRequest(signal).catch(() => null);
  if (!page.job.finished_at) {
    page.showView(signal);
    page.drawResiduals();
    page.arrange();
  }
  page.showState();
  const clock = setInterval(() => page.showActivity(), 500);
  signal.addEventListener("abort", () => clearInterval(clock));
  addEventListener("resize", () => page.drawSoon(), { signal });
  for await (const [name, data] of events(`${page.path}/events`, signal)) {
    if (name === "progress") page.addRow(data);
    else if (name === "result") await page.showResult(data, signal);
    else if (name === "stage") page.job.stage = data;
    else {
      const started_at = page.job.started_at ?? (data.state === "running" ? Date.now() - page.clockLead : null);
      page.job = { ...page.job, ...data, started_at };
      // Past states replay when the page opens, and `finished` says nothing until the result follows it.
      if (!page.job.finished_at && data.state !== "finished") page.showState();
    }
  }
  clearInterval(clock);
}
