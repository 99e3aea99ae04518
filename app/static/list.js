// The list of jobs, kept fresh while it is on screen.

import { get } from "./api.js";
import { badge, byId, html, KIND_NAMES, notify, outcomeOf, pause, plainNumber, titleOf } from "./dom.js";

const PAGE = 5;
const time = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" });

function row(job) {
  const facts = [KIND_NAMES[job.kind], time.format(new Date(job.created_at))];
  if (job.status === "solved" && job.objective !== null) facts.push(plainNumber(job.objective));
  const link = html("a", { href: `#/jobs/${job.id}` }, html("b", {}, titleOf(job)), badge(outcomeOf(job)),
    html("small", {}, facts.join(" · ")));
  return html("li", {}, link);
}

export async function followJobs(signal) {
  let limit = PAGE;
  let shown = null;

  async function refresh() {
    const state = byId("state").value;
    const page = await get(`v1/jobs?${new URLSearchParams({ limit, ...(state && { state }) })}`, { signal });
    const summary = JSON.stringify(page.jobs.map((job) => [job.id, job.state]));
    if (summary !== shown) {
      const focused = document.activeElement.closest("#jobs a")?.getAttribute("href");
      byId("jobs").replaceChildren(...page.jobs.map(row));
      if (focused) byId("jobs").querySelector(`[href="${focused}"]`)?.focus();
    }
    shown = summary;
    byId("no-jobs").hidden = page.jobs.length > 0;
    byId("more").hidden = page.next === null || limit >= 1000;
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
      if (!document.hidden || shown === null) await refresh();
    } catch (error) {
      if (error.status === 401) throw error;
      report(error);
    }
    await pause(2000);
  }
}
