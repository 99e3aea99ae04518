import subprocess
import sys

import httpx
import numpy as np
import pytest
import scipy.sparse
import sympy

import squarely
from benchmarks.running import free_port
from squarely import Client
from tests.support.problems import QUICK, slow

x, y, xy, a = sympy.symbols("x y xy a")


def test_each_kind_from_text(client):
    assert client.minimize("x^4 - 3*x*y + y^4").objective == pytest.approx(-9 / 8)
    assert client.nonnegative("1 - x^2", "-1 <= x <= 1", exact=True).certificate.exact
    assert "x^2" in client.lyapunov({"x": "-x^3"}).values["V"]
    assert client.program(["x"], {"a": {"type": "scalar"}}, ["x^2 + 2x + a >= 0"], minimize="a").values[
        "a"
    ] == pytest.approx(1)


def test_sympy_expressions(client):
    on_circle = client.minimize(x + y, sympy.Eq(x**2 + y**2, 2) & (x <= 5))
    assert on_circle.minimizers == [pytest.approx({"x": -1, "y": -1})]
    assert client.minimize((xy - x) ** 2 + y**2 + sympy.E + sympy.sqrt(2) / 3).objective == pytest.approx(
        np.e + 2**0.5 / 3
    )
    assert client.minimize(sympy.Poly(x**2 + 0.1234567890123456, x), exact=True).upper_bound == 0.1234567890123456
    assert client.lyapunov({x: -x / (1 + y**2), y: 1 - y}, equilibrium={y: 1}).status == "solved"
    matrix = {"psd": sympy.Matrix([[a, x], [x, a]]), "subject_to": [x**2 <= 4]}
    assert client.program([x], {a: {"type": "scalar"}}, [matrix], minimize=a).objective == pytest.approx(2)
    with pytest.raises(squarely.InvalidRequest, match="complex"):
        client.minimize(x**2 + sympy.I)


@pytest.mark.parametrize("form", [list, np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_numpy_and_scipy_data(client, form):
    result = client.conic(form([[1, 2, 1]]), np.array([[4]]), np.array([-1, -1, 0], np.float32), {"l": np.int64(3)})
    assert result.solution.x == pytest.approx([4, 0, 0], abs=1e-6)


def test_a_job_handle(client):
    job = client.submit(slow(), name="handle")
    with pytest.raises(squarely.WaitTimeout):
        job.wait(0.05)
    for row in job.progress():
        if row.iteration > 20 and not job.done:
            job.cancel()
    assert (job.state, job.wait().stop_reason, job.residuals()[-1]) == ("cancelled", "cancelled", row)
    assert next(client.jobs("cancelled")).info.name == "handle"
    job.delete()
    with pytest.raises(squarely.NotFound):
        job.refresh()


def test_a_lost_reply_makes_no_second_job(service):
    class Lossy(httpx.HTTPTransport):
        losses = 2

        def handle_request(self, request):
            response = super().handle_request(request)
            self.losses -= 1
            if self.losses >= 0:
                response.close()
                raise httpx.ReadError("lost")
            return response

    with Client(service.url, transport=Lossy()) as client:
        job = client.submit(QUICK, name="sent three times")
        assert [found.id for found in client.jobs() if found.info.name == "sent three times"] == [job.id]


def test_errors_share_one_root(client):
    with pytest.raises(squarely.SquarelyError) as caught:
        client.minimize("x^2 + (y")
    assert isinstance(caught.value, squarely.InvalidRequest) and caught.value.errors[0]["position"] == 6
    with pytest.raises(squarely.ConnectionFailed, match="cannot reach"):
        Client(f"127.0.0.1:{free_port()}", retry_seconds=0.1).minimize("x^2")


@pytest.mark.parametrize(
    ("statement", "absent"), [("from squarely import Client", ""), ("import squarely.cli", "pydantic httpx")]
)
def test_imports_stay_light(statement, absent):
    script = f"import sys; {statement}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert set(loaded).isdisjoint(f"app worker fastapi celery redis numpy scipy sympy {absent}".split())
