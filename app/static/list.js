// The lists of jobs and of batches, kept fresh while they are on screen.

import { get } from "./api.js";
import { badge, batchTitleOf, byId, html, KIND_NAMES, notify, outcomeOf, pause, plainNumber, titleOf } from "./dom.js";

const PAGE = 5;
const time = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" });

function row(job) {
  const facts = [KIND_NAMES[job.kind], time.format(new Date(job.created_at))];
  if (job.status === "solved" && job.objective !== null) facts.push(plainNumber(job.objective));
  const link = html("a", { href: `#/jobs/${job.id}` }, html("b", {}, titleOf(job)), badge(outcomeOf(job)),
    html("small", {}, facts.join(" · ")));
  return html("li", {}, link);
}

function batchRow(batch) {
  const left = batch.counts.queued + batch.counts.running;
  const facts = `${batch.size - left} of ${batch.size} ended · ${time.format(new Date(batch.created_at))}`;
  return html("li", {}, html("a", { href: `#/batches/${batch.id}` }, html("b", {}, batchTitleOf(batch)), badge(left ? "running" : "ended"), html("small", {}, facts)));
}

// Only if it has changed, and keeping the focus.
function fillList(list, rows) {
  const summaryOf = (items) => JSON.stringify([...items].map((item) => [item.firstChild.href, item.textContent]));
  if (summaryOf(rows) === summaryOf(list.children)) return;
  const focused = list.contains(document.activeElement) && document.activeElement.getAttribute("href");
  list.replaceChildren(...rows);
  if (focused) list.querySelector(`[href="${focused}"]`)?.focus();
}

export async function followJobs(signal) {
  let limit = PAGE;
  let isShown = false;

  async function refresh() {
    const state = byId("state").value;
    const page = await get(`v1/jobs?${new URLSearchParams({ limit, ...(state && { state }) })}`, { signal });
    const batches = await get(`v1/batches?limit=${limit}`, { signal });
    fillList(byId("jobs"), page.jobs.map(row));
    fillList(byId("batches"), batches.batches.map(batchRow));
    isShown = true;
    byId("batches").parentNode.hidden = !batches.batches.length;
    byId("no-jobs").hidden = page.jobs.length > 0;
    byId("more").hidden = (page.next === null && batches.next === null) || limit >= 1000;
    notify(null);
  }

  const report = (error) => signal.aborted || notify(error.message);
  byId("state").addEventListener("change", () => refresh().catch(report), { signal });
  byId("more").addEventListener("click", () => {
    limit = Math.min(1000, limit + 4 * PAGE);
    refresh().catch(report);
  }, { signal });
  while (!signal.aborted) {
    try {
      if (!document.hidden || !isShown) await refresh();
    } catch (error) {
      if (error.status === 401) throw error;
      report(error);
    }
    await pause(2000);
  }
}
