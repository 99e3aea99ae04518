// What a job is doing, and what it took.

import { badge, html, outcomeOf, plainNumber, present } from "./dom.js";

const PHASES = {
  parse: "Reading the problem", presolve: "Simplifying", compile: "Compiling", solve: "Solving", recover: "Looking for points",
  branch: "Branching and cutting",
  round: "Rounding to a proof", check: "Checking", level_set: "Finding a level set", simulate: "Simulating", store: "Storing the result",
};

const definitions = (name, rows) =>
  html("dl", { class: name }, present([rows.map((row) => row && html("div", {}, html("dt", {}, row[0]), html("dd", {}, row[1])))]));

const duration = (seconds) => (seconds < 60 ? `${Math.floor(seconds)} s` : `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`);

// `now` is the service's time, which the browser's need not be.
export function activity({ stage, attempts, started_at: started, kind }, now) {
  const hasBound = ["minimize", "maximize", "average", "program"].includes(kind);
  return definitions("tiles", [
    ["Phase", PHASES[stage?.phase] ?? "Starting"],
    ["Elapsed", duration(Math.max(0, now - new Date(started ?? now)) / 1000)],
    stage?.order && ["Order", stage.order],
    stage?.round && ["Round", stage.round],
    stage?.volume != null && ["Volume", plainNumber(stage.volume, 4)],
    (hasBound || stage?.bound != null) && ["Best proved bound", stage?.bound == null ? "none yet" : plainNumber(stage.bound)],
    stage?.best != null && ["Best value found", plainNumber(stage.best)],
    stage?.gap_to_best != null && ["Gap", `${plainNumber(100 * stage.gap_to_best, 2)}%`],
    stage?.nodes != null && ["Nodes", stage.nodes.toLocaleString()],
    attempts > 1 && ["Attempt", attempts],
  ]);
}

export function verdict(job, result) {
  const sentence = job.error ?? result?.message ?? (job.state === "queued" ? "Waiting for a worker." : "");
  const warnings = (result?.warnings ?? []).map((warning) => html("p", { class: "warning" }, warning));
  return present([badge(outcomeOf(job)), sentence && html("p", { class: "sentence" }, sentence), warnings]);
}

export function facts({ solver, timing, check, order }) {
  const errors = Object.entries(check.errors).filter(([, error]) => error > 0).map(([name, error]) => `${name.replaceAll("_", " ")} ${error.toExponential(0)}`);
  const how = check.exact ? ", in exact arithmetic" : check.strict ? ", with every rounding error bounded" : errors.length ? ` (${errors.join(", ")})` : "";
  const phases = Object.entries(timing).filter(([phase, seconds]) => phase in PHASES && seconds > timing.total / 50).sort((a, b) => b[1] - a[1]);
  const seconds = (value) => `${value.toPrecision(2) * 1} s`;
  return definitions("facts", [
    ["Check", check.passed ? `passed${how}` : "not passed"],
    solver.method !== "branch_and_cut" && ["Engine", `${solver.method.replace("_", " ")}, ${solver.iterations} iterations`],
    solver.nodes > 0 && ["Branch and cut", `${solver.nodes.toLocaleString()} node${solver.nodes > 1 ? "s" : ""}`],
    solver.columns > 0 && ["Size", `${solver.rows.toLocaleString()} × ${solver.columns.toLocaleString()}${order ? `, order ${order}` : ""}`],
    timing.total && ["Time", seconds(timing.total)],
    ...phases.slice(0, 5).map(([phase, spent]) => [html("small", {}, PHASES[phase]), html("small", {}, seconds(spent))]),
  ]);
}
