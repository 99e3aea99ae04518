// Shows the page that the address names.

import { askForKey } from "./api.js";
import { showBatch } from "./batch.js";
import { byId, notify } from "./dom.js";
import { setUpForm } from "./form.js";
import { showJob } from "./job.js";
import { followJobs } from "./list.js";

let leaving = new AbortController();

function route(event) {
  leaving.abort();
  leaving = new AbortController();
  const [, kind, id] = location.hash.match(/^#\/(jobs|batches)\/([0-9a-f]+)$/) ?? [];
  byId("home").hidden = Boolean(id);
  byId("job").hidden = !id;
  document.title = "Squarely";
  notify(null);
  if (event && !id) document.querySelector("#home h1").focus();
  const page = id ? (kind === "jobs" ? showJob : showBatch)(id, leaving.signal) : followJobs(leaving.signal);
  page.catch((error) => error.name === "AbortError" || notify(error.message));
}

byId("key-button").addEventListener("click", async () => {
  if (await askForKey("Only a service that has keys set needs one. Leave this empty to forget the key.")) route();
});
addEventListener("hashchange", route);
setUpForm();
route();
