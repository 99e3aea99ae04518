// One job's page, live until it ends.

import { answer, certificate, facts, reading } from "./answer.js";
import { call, events, get, post } from "./api.js";
import { residualChart } from "./chart.js";
import { badge, byId, html, notify, outcomeOf, present, titleOf } from "./dom.js";
import { plot } from "./plot.js";

const LONGEST_REQUEST_SHOWN = 20000;

const PHASES = {
  parse: "Reading the problem", presolve: "Simplifying", compile: "Compiling", solve: "Solving", recover: "Looking for points",
  round: "Rounding to a proof", check: "Checking", level_set: "Finding a level set", store: "Storing the result",
};

function activity({ stage, attempts }) {
  const details = [PHASES[stage?.phase] ?? "Solving", stage?.order && `order ${stage.order}`, attempts > 1 && `attempt ${attempts}`];
  return `${details.filter(Boolean).join(", ")}.${stage?.bound == null ? "" : ` Proved so far: ${stage.bound}.`}`;
}

function card(title) {
  const body = html("div", { class: "stack" });
  const node = html("section", { class: "card", "aria-label": title }, html("h2", {}, title), body);
  const fill = (content) => {
    node.hidden = !content?.length;
    body.replaceChildren(...present(content ?? []));
  };
  return { node, fill, width: () => body.clientWidth || 500 };
}

const button = (label, action) =>
  html("button", { type: "button", click: () => action().catch((error) => notify(error.message)) }, label);

async function download(path, name) {
  const link = html("a", { href: URL.createObjectURL(await (await call(path)).blob()), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

class JobPage {
  constructor(job) {
    Object.assign(this, { job, path: `v1/jobs/${job.id}`, rows: [], result: null, request: null, expanded: null });
    this.verdict = html("section", { "aria-label": "Verdict", role: "status" });
    this.actions = html("div", { class: "actions" });
    this.cards = Object.fromEntries(["Answer", "Plot", "Residuals", "Certificate"].map((title) => [title, card(title)]));
    this.reading = card("As it was read");
    this.reading.fill(null);
    this.source = html("pre", { class: "scroll", tabindex: 0 });
    const heading = html("h1", { tabindex: -1 }, titleOf(job));
    const subtitle = html("p", { class: "quiet" }, `${job.kind} · ${new Date(job.created_at).toLocaleString()}`);
    byId("job").replaceChildren(
      html("div", { class: "heading" }, html("div", {}, heading, subtitle), this.actions),
      this.reading.node,
      this.verdict,
      html("div", { class: "columns even" }, Object.values(this.cards).map(({ node }) => node)),
      html("details", { class: "card" }, html("summary", {}, "Request"), this.source));
    for (const title of ["Answer", "Plot", "Certificate"]) this.cards[title].fill(null);
    document.title = `${titleOf(job)} – Squarely`;
    heading.focus();
  }

  showState() {
    const { job, result, path } = this;
    const outcome = outcomeOf(job);
    const waiting = { queued: "Waiting for a worker.", running: activity(job) };
    this.verdict.className = `card verdict ${outcome}`;
    this.verdict.replaceChildren(badge(outcome), html("p", { class: "sentence" }, job.error ?? result?.message ?? waiting[job.state] ?? ""),
      ...(result?.warnings ?? []).map((warning) => html("p", { class: "warning" }, warning)));
    const stem = `squarely-${job.id.slice(0, 8)}`;
    const remove = async () => {
      if (!confirm("Delete this job and its result?")) return;
      await call(path, { method: "DELETE" });
      location.hash = "#/";
    };
    if (result) {
      this.actions.replaceChildren(
        button("Download result", () => download(`${path}/result`, `${stem}.json`)),
        button("Download SDPA", () => download(`${path}/conic?format=sdpa`, `${stem}.dat-s`)),
        button("Delete", remove));
    } else if (!this.actions.childElementCount) this.actions.append(button("Cancel", () => post(`${path}/cancel`)));
  }

  showResult() {
    if (this.result.statement) this.reading.fill(reading(this.result.statement));
    this.cards.Answer.fill([...answer(this.result), facts(this.result)]);
    this.cards.Certificate.fill(this.result.certificate && certificate(this.result.certificate, this.result.check));
  }

  draw() {
    const { Plot, Residuals } = this.cards;
    if (this.expanded) {
      Plot.node.hidden = false;
      Plot.fill(plot(this.expanded, this.request.problem, this.result, Plot.width()));
    }
    Residuals.fill(residualChart(this.rows, this.request?.options?.tolerance ?? 1e-6, Residuals.width()));
  }

  drawSoon() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw();
    });
  }

  addRow(row) {
    this.rows.push(row);
    if (this.rows.length > 4000) this.rows = this.rows.filter((_, k) => k % 2 === 0);
    this.drawSoon();
  }

  async loadRequest(signal) {
    const text = await (await call(`${this.path}/request`, { signal })).text();
    this.request = JSON.parse(text);
    const isShort = text.length <= LONGEST_REQUEST_SHOWN;
    this.source.textContent = isShort ? JSON.stringify(this.request, null, 2) : `${text.slice(0, LONGEST_REQUEST_SHOWN)} …`;
    const estimate = isShort && this.job.kind !== "conic" ? await post("v1/validate", text) : null;
    if (estimate?.statement) this.reading.fill(reading(estimate.statement));
    return this.job.kind === "program" ? null : estimate;
  }
}

export async function showJob(id, signal) {
  byId("job").replaceChildren();
  const page = new JobPage(await get(`v1/jobs/${id}`, { signal }));
  const expanding = page.loadRequest(signal).catch(() => null);
  addEventListener("resize", () => page.drawSoon(), { signal });
  page.showState();
  page.draw();
  for await (const [name, data] of events(`${page.path}/events`, signal)) {
    if (name === "progress") page.addRow(data);
    else if (name === "result") Object.assign(page, { result: data, job: { ...page.job, status: data.status } }).showResult();
    else if (name === "stage") page.job.stage = data;
    else page.job = { ...page.job, ...data };
    // Past states replay when the page opens, and `finished` says nothing until the result follows it.
    if (name === "result" || (name !== "progress" && !page.job.finished_at && data.state !== "finished")) page.showState();
  }
  if (page.result) page.expanded = await expanding;
  page.drawSoon();
}
