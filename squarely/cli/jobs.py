"""The commands that look after jobs on a service."""

import json
from itertools import islice
from typing import Annotated

import typer
from typer import Argument, Option

import squarely
from solver_core.printable import printable
from squarely.cli.options import ApiKey, AsJson, Attempts, Explain, Url
from squarely.errors import JobFailed

JobId = Annotated[str, Argument(help="The job's id.")]


def jobs(
    state: Annotated[str | None, Option(help="queued, running, finished, failed or cancelled.")] = None,
    limit: Annotated[int, Option(min=1, help="How many to list.")] = 20,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    with squarely.Client(url, api_key=api_key) as client:
        found = [job.info for job in islice(client.jobs(state), limit)]
    if as_json:
        print(json.dumps({"jobs": [info.model_dump(mode="json", exclude={"result"}) for info in found]}))
        return
    print(f"{'ID':32}  {'SUBMITTED':14}  {'KIND':20}  {'STATE':14}  NAME" if found else "No jobs.")
    for info in found:
        when, name = f"{info.created_at.astimezone():%m-%d %H:%M:%S}", (info.name or info.title or "")[:60]
        outcome = info.status if info.state == "finished" else info.state
        print(printable(f"{info.id}  {when}  {info.kind:20}  {outcome:14}  {name}"))


def watch(
    job_id: JobId,
    url: Url = None,
    api_key: ApiKey = None,
    explain: Explain = False,
    attempts: Attempts = False,
    as_json: AsJson = False,
) -> None:
    """Follow a job to its result. Ctrl-C leaves it running."""
    from squarely.cli.display import show_failure, show_result
    from squarely.cli.running import follow

    with squarely.Client(url, api_key=api_key) as client:
        try:
            code = show_result(follow(client.job(job_id), always=not as_json), as_json, explain, attempts)
        except JobFailed as failure:
            code = show_failure(failure, as_json, explain, attempts)
    raise typer.Exit(code)


def cancel(job_id: JobId, url: Url = None, api_key: ApiKey = None, as_json: AsJson = False) -> None:
    """Stop a job and keep its best result."""
    with squarely.Client(url, api_key=api_key) as client:
        job = client.job(job_id).cancel()
        if not job.done:
            job.wait()
    print(job.info.model_dump_json(exclude={"result"}) if as_json else f"job {job.id} is {job.state}")
