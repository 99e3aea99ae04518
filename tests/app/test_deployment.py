"""Behind real nginx, with the manual's own snippets, and with settings as operators write them."""

import contextlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from benchmarks.running import SQUARELY, Running, clean_environment, free_port, until
from solver_core import InvalidRequest, threads
from solver_core.cores import Usage, cgroup_quotas
from solver_core.formats import read_file
from squarely import Client
from squarely.launcher import EmbeddedStore
from tests.support import jobs
from tests.support.problems import QUICK, wide
from worker.settings import Settings

ROOT = Path(__file__).parents[2]
(SNIPPET,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs" / "deployment.md").read_text(), re.S)
NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
AT_THE_ROOT = re.sub(r".*X-Forwarded-Prefix.*", "", SNIPPET).replace("/squarely/", "/")
BARE = "location / { proxy_pass http://127.0.0.1:8000; }"
WITHOUT_THE_PORT = "location / { proxy_pass http://127.0.0.1:8000; proxy_set_header Host $host; }"


@contextlib.contextmanager
def behind_nginx(service, folder, location):
    if not NGINX:
        pytest.skip("nginx is not installed")
    port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    places = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    server = f"server {{ listen 127.0.0.1:{port}; {location.replace('http://127.0.0.1:8000', service.url)} }}"
    settings = (
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; {places} {server} }}"
    )
    (folder / "nginx.conf").write_text(settings)
    with Running([NGINX, "-e", "stderr", "-c", str(folder / "nginx.conf")], folder / "nginx.log"):
        until(lambda: httpx.get(f"http://127.0.0.1:{port}/", trust_env=False))
        yield f"http://127.0.0.1:{port}"


@pytest.mark.parametrize(("location", "prefix"), [(SNIPPET, "/squarely"), (AT_THE_ROOT, "")], ids=["prefix", "root"])
def test_the_manuals_snippet(service, tmp_path, location, prefix):
    with behind_nginx(service, tmp_path, location) as url, httpx.Client(base_url=url, trust_env=False) as http:
        response = http.post(f"{prefix}/v1/jobs?wait=30", json=QUICK, headers={"Origin": url})
        links = response.json()["links"]
        assert response.headers["location"] == links["self"] and links["self"].startswith(f"{prefix}/v1/")
        assert all(http.get(link).is_success for name, link in links.items() if name != "cancel")
        assets = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", http.get(f"{prefix}/docs").text)
        assert len(assets) > 2 and all(http.get(asset).is_success for asset in assets)
        assert http.get(f"{prefix}/openapi.json").json().get("servers", [{"url": ""}]) == [{"url": prefix}]
        with Client(url + prefix) as client:
            job = client.submit(wide(80_000)["problem"])
            assert list(job.progress()) and job.wait().status == "solved"


@pytest.mark.parametrize("location", [SNIPPET, BARE, WITHOUT_THE_PORT], ids=["prefix", "bare", "host"])
def test_the_dashboard_solves(service, tmp_path, browser, location):
    with behind_nginx(service, tmp_path, location) as url, browser.new_page() as page:
        page.goto(url + ("/squarely/" if location == SNIPPET else "/"))
        page.locator("#polynomial").fill("x^4 - x")
        page.locator("#solve").click()
        page.get_by_text("The minimum is").wait_for()


def test_a_proxy_lets_no_foreign_page_in(service, tmp_path):
    with behind_nginx(service, tmp_path, BARE) as url:
        for origin, site in [("http://rebound.example", "same-origin"), ("http://127.0.0.1:1", "same-site")]:
            headers = {"Origin": origin, "Sec-Fetch-Site": site}
            assert httpx.post(f"{url}/v1/jobs", json=QUICK, headers=headers, trust_env=False).status_code == 403


def test_a_prefix_is_only_ever_a_path(http):
    for prefix in ("//elsewhere.example", "/a/../b", '/"><b>', "elsewhere"):
        response = http.post("/v1/jobs", json=QUICK, headers={"X-Forwarded-Prefix": prefix})
        assert response.headers["location"].startswith("/v1/")
    foreign = {"X-Forwarded-Prefix": "/x", "Origin": "http://elsewhere.example"}
    assert http.get("/v1/jobs", headers=foreign).status_code == 403


def test_head_allow_and_prefer(http):
    response = http.post("/v1/jobs", json=QUICK, headers=[("Prefer", "respond-async"), ("Prefer", "wait=30")])
    links = response.json()["links"]
    assert response.status_code == 200
    for path in ("/", "/healthz", "/readyz", "/metrics", links["self"], links["events"]):
        assert ((head := http.head(path)).status_code, head.content) == (200, b"")
    for path, methods in [
        ("/v1/jobs", "GET, POST, HEAD"),
        (links["self"], "GET, DELETE, HEAD"),
        ("/v1/verify", "POST"),
    ]:
        assert http.put(path).headers["allow"] == methods
    last = list(jobs.events(http, response.json()["id"]))[-1][0]
    assert http.get(links["events"], headers={"Last-Event-ID": str(last)}).status_code == 204


def test_compose_passes_on_every_setting():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    wanted = {f"SQUARELY_{name.upper()}" for name in Settings.model_fields}
    assert wanted == services["api"]["environment"].keys() == services["worker"]["environment"].keys()


def test_settings_take_units():
    settings = Settings(max_memory_bytes="8G", max_body_bytes="1.5 MiB", retention_seconds="7d", max_run_seconds="inf")
    assert (settings.max_memory_bytes, settings.max_body_bytes) == (2**33, 3 * 2**19)
    assert (settings.retention_seconds, settings.max_run_seconds) == (604800, float("inf"))
    for wrong in ({"max_memory_bytes": "8 cups"}, {"lease_seconds": "inf"}, {"retention_seconds": "nan"}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            Settings(**wrong)


def test_a_users_own_modules_and_the_port_that_kubernetes_sets(tmp_path, service):
    for name in ("worker", "app", "solver_core"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('not ours')")
    running = {
        "cwd": tmp_path,
        "env": clean_environment(port="tcp://10.0.0.1:80"),
        "capture_output": True,
        "text": True,
    }
    assert "solved" in subprocess.run([*SQUARELY, "minimize", "x^2"], **running).stdout
    assert "needs a store" in subprocess.run([*SQUARELY, "api"], **running).stderr


def test_a_health_check_loads_little(service):
    command = [sys.executable, "-X", "importtime", *SQUARELY[1:], "health", "--port", service.url.rpartition(":")[2]]
    ended = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    assert ended.returncode == 0 and not re.search(r"\| +(numpy|httpx|redis|pydantic_settings)$", ended.stderr, re.M)


@pytest.mark.parametrize(
    ("groups", "files", "quotas"),
    [
        ("0::/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "150000 100000"}, [1.5]),
        ("2:cpu,cpuacct:/unseen", {"cpu,cpuacct/cpu.cfs_quota_us": "200", "cpu,cpuacct/cpu.cfs_period_us": "100"}, [2]),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, []),
    ],
)
def test_cores_follow_the_cgroup(tmp_path, groups, files, quotas):
    for name, text in ({"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cgroup_quotas(tmp_path)) == quotas


def test_threads_follow_the_load(monkeypatch):
    counts, readings = [], iter([Usage(-9, 0), Usage(-8, 3.9), Usage(-7, 5.2), Usage(-6, 7.1)])
    monkeypatch.setattr(threads, "usage", lambda: next(readings))
    monkeypatch.setattr(threads, "_set_threads", lambda count, _: counts.append(count))
    governor = threads._Governor(most=3)
    for _ in range(3):
        governor.look()
    assert counts == [1, 3, 1, 2]


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    assert EmbeddedStore(tmp_path).diagnose() is None
    monkeypatch.setattr(shutil, "disk_usage", lambda _, usage=shutil.disk_usage(tmp_path): usage._replace(free=0))  # noqa: B008
    assert "is full" in EmbeddedStore(tmp_path).diagnose()


def test_a_file_that_declares_too_much_is_refused_from_its_header():
    with pytest.raises(InvalidRequest, match="max_memory_bytes"):
        read_file(b"1\n1\n7500\n")
