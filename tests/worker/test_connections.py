"""A real redis-server, set up as operators set it up, and going wrong as it does for them."""

import contextlib
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from benchmarks.running import SQUARELY, Running, Service, clean_environment, free_port, until
from tests.support import jobs
from tests.support.problems import QUICK, wide
from tests.support.relay import Relay
from worker.connection import connect, connection_arguments
from worker.store import PREFIX

pytestmark = [
    pytest.mark.outages,
    pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed"),
]
DEPLOYMENT = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()
RIGHTS = re.search(r"ACL SETUSER squarely on >PASSWORD (.*)", DEPLOYMENT)[1].split()


def start_redis(stack, folder, *options):
    port = free_port()
    command = ["redis-server", "--port", str(port), "--bind", "127.0.0.1", "--save", "", "--dir", str(folder)]
    stack.enter_context(Running([*command, *map(str, options)], folder / f"redis-{port}.log"))
    admin = connect(f"redis://127.0.0.1:{port}")
    until(lambda: "Ready to accept" in (folder / f"redis-{port}.log").read_text() or None)
    return port, admin


def solve(service):
    return service.http.post("/v1/jobs?wait=30", json=QUICK).json().get("status")


@pytest.fixture
def stack():
    with contextlib.ExitStack() as entered:
        yield entered


@pytest.fixture(scope="module")
def relayed(tmp_path_factory):
    """A service that reaches database 2 through a relay, as a user with only the documented rights."""
    folder = tmp_path_factory.mktemp("relayed")
    with contextlib.ExitStack() as stack:
        port, admin = start_redis(stack, folder, "--user", "squarely", "on", ">p@ss", *RIGHTS)
        relay = stack.enter_context(Relay(port))
        url = f"redis://squarely:p%40ss@127.0.0.1:{relay.port}?db=2&socket_timeout=1&socket_keepalive=true"
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("CELERY_BROKER_URL", f"redis://127.0.0.1:{port}/7")
            service = stack.enter_context(Service(folder, redis_url=url, retention_seconds="inf", workers=1))
        service.relay, service.admin, service.port = relay, admin, port
        service.store = connect(f"redis://127.0.0.1:{port}/2")
        yield service.ready()


def test_one_url_serves_all_and_foreign_celery_settings_are_ignored(relayed):
    assert solve(relayed) == "solved"
    assert relayed.admin.info("keyspace").keys() == {"db2"}
    assert not relayed.admin.acl_log()


def test_jobs_can_be_kept_for_ever(relayed):
    assert solve(relayed) == "solved"
    assert {relayed.store.ttl(key) for key in relayed.store.keys(f"{PREFIX}job:*")} == {-1}


def test_large_content_crosses_a_link_that_is_too_slow_to_carry_it_whole(relayed):
    relayed.relay.bytes_per_second = 1e6
    try:
        request = wide(90_000)
        final = jobs.ended(relayed.http, jobs.submit(relayed.http, request))
    finally:
        relayed.relay.bytes_per_second = None
    assert final["status"] == "solved" and len(final["result"]["solution"]["x"]) == 90_000
    assert relayed.store.hlen(f"{PREFIX}job:{final['id']}:result") > 6
    assert jobs.assert_ended_once(relayed.http, final["id"]) == final
    assert relayed.http.get(final["links"]["request"]).json() == request
    again = jobs.submit(relayed.http, wide(90_000, warm_start=final["id"]))
    assert jobs.ended(relayed.http, again)["result"]["solver"]["warm_started"]
    assert not relayed.store.keys(f"{PREFIX}staged:*")


def test_a_refusal_names_the_job_that_may_exist(relayed):
    relayed.relay.deaf_after = b"unanswered"
    try:
        response = relayed.http.post("/v1/jobs", json=QUICK | {"name": "unanswered"})
    finally:
        relayed.relay.deaf_after = None
    assert response.status_code == 503
    assert jobs.assert_ended_once(relayed.http, response.json()["job_id"])["status"] == "solved"
    assert [job["name"] for job in relayed.http.get("/v1/jobs").json()["jobs"]].count("unanswered") == 1


def test_a_missing_right_changes_nothing(relayed):
    before = relayed.store.zcard(f"{PREFIX}list:anonymous:")
    relayed.admin.execute_command("ACL SETUSER squarely -lpush")
    try:
        for response in (relayed.http.post("/v1/jobs", json=QUICK), relayed.http.get("/readyz")):
            assert response.status_code == 503 and "denies its user a right" in response.json()["detail"]
    finally:
        relayed.admin.execute_command("ACL SETUSER squarely +lpush")
    assert relayed.store.zcard(f"{PREFIX}list:anonymous:") == before and "LPUSH" in relayed.log.read_text()


def test_the_channel_is_optional(relayed):
    relayed.admin.execute_command("ACL SETUSER squarely resetchannels")
    assert solve(relayed.ready()) == "solved"


def test_a_full_store_is_not_ready(relayed):
    relayed.admin.config_set("maxmemory", 1)
    try:
        for response in (relayed.http.post("/v1/jobs", json=QUICK), relayed.http.get("/readyz")):
            assert response.status_code == 503 and "maxmemory" in response.json()["detail"]
    finally:
        relayed.admin.config_set("maxmemory", 0)
    assert solve(relayed.ready()) == "solved"


def test_a_failover_behind_one_address(relayed, stack, tmp_path):
    assert solve(relayed.ready()) == "solved"
    relayed.relay.target, _ = start_redis(stack, tmp_path, "--user", "squarely", "on", ">p@ss", *RIGHTS)
    relayed.admin.execute_command("REPLICAOF", "127.0.0.1", free_port())
    assert solve(relayed) == "solved"


def test_a_unix_socket_with_a_password(stack, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unix")
    start_redis(stack, folder, "--unixsocket", folder / "s", "--requirepass", "secret")
    service = stack.enter_context(Service(folder, redis_url=f"unix://{folder}/s?password=secret&db=1", workers=1))
    assert solve(service.ready()) == "solved"


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_tls_is_verified_by_every_role(stack, tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=store -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    _, admin = start_redis(stack, tmp_path, *tls, "--user", "squarely", "on", ">secret", *RIGHTS)
    url = f"rediss://squarely:secret@127.0.0.1:{port}"
    with Service(tmp_path, redis_url=url, workers=1) as doubting:
        assert "certificate" in until(lambda: doubting.http.get("/readyz").json()["detail"])
        until(lambda: re.search("celery.*CERTIFICATE_VERIFY_FAILED", doubting.log.read_text()))
        assert "squarely" not in {client["user"] for client in admin.client_list()}
    with Service(tmp_path, redis_url=f"{url}?ssl_ca_certs={certificate}", workers=1) as trusting:
        assert solve(trusting.ready()) == "solved"


def test_the_host_name_is_verified_too():
    assert connection_arguments("rediss://store")["ssl_check_hostname"]


@pytest.mark.parametrize("url", ["redis://:secret@store?colour=red", "redis://:secret@store?db=x", "http://store"])
def test_a_url_that_cannot_work_is_refused_at_once(url):
    command = [*SQUARELY, "worker", "--redis-url", url]
    ended = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=60)
    assert ended.returncode == 2 and "Redis URL" in ended.stderr and "secret" not in ended.stderr


def test_a_worker_that_cannot_go_on_exits_with_a_failure(stack, tmp_path):
    port, _ = start_redis(stack, tmp_path)
    script = "import worker.broker, squarely.cli; worker.broker.Consumer.start = lambda _: 1 / 0; squarely.cli.main()"
    command = [SQUARELY[0], "-c", script, "worker", "--workers", "1", "--redis-url", f"redis://127.0.0.1:{port}"]
    ended = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=60)
    assert ended.returncode == 1 and "ZeroDivisionError" in ended.stderr


def test_a_result_that_does_not_fit_fails_alone(stack, tmp_path):
    port, admin = start_redis(stack, tmp_path)
    service = stack.enter_context(Service(tmp_path, redis_url=f"redis://127.0.0.1:{port}", workers=1)).ready()
    admin.config_set("maxmemory", admin.info("memory")["used_memory"] + 3 * 2**20)
    columns = 600_000
    a = {"shape": [1, columns], "rows": [0], "cols": [0], "values": [1]}
    large = {"problem": {"kind": "conic", "A": a, "b": [1], "cones": {"l": columns}}, "options": {"solution": "full"}}
    final = jobs.assert_ended_once(service.http, jobs.submit(service.http, large), "failed")
    assert "maxmemory" in final["error"] and final["attempts"] == 1 and solve(service) == "solved"


def test_a_worker_that_starts_on_a_full_store_takes_jobs(stack, tmp_path):
    port, admin = start_redis(stack, tmp_path)
    api = stack.enter_context(Service(tmp_path, "api", redis_url=f"redis://127.0.0.1:{port}"))
    job_id = until(lambda: api.http.post("/v1/jobs", json=QUICK).json().get("id"))
    admin.config_set("maxmemory", 1)
    stack.enter_context(Running([*SQUARELY, "worker"], tmp_path / "worker.log", **api.settings, workers=1))
    assert jobs.ended(api.http, job_id)["status"] == "solved"


def test_a_cluster_is_refused_with_the_cause(stack, tmp_path):
    port, _ = start_redis(stack, tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port())
    command = [*SQUARELY, "worker", "--redis-url", f"redis://127.0.0.1:{port}"]
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=60)
    assert done.returncode == 2 and "cluster mode" in done.stderr
