import json
import re
import subprocess
import sys

import pytest
import sympy
from playwright.sync_api import expect

from benchmarks import branching
from benchmarks.running import Service
from tests.support import jobs
from tests.support.problems import (
    CAMEL,
    MOTZKIN,
    QUICK,
    conic,
    lyapunov,
    minimize,
    nonnegative,
    program,
    slow,
    symbolic,
    with_a_slow_order,
)

expect.set_options(timeout=20_000)


@pytest.fixture
def page(browser, service):
    """Fails the test on a script error, or on any request that leaves loopback."""
    context, complaints = browser.new_context(), []
    page = context.new_page()
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or complaints.append(r.url))
    page.goto(service.url)
    yield page
    context.close()
    assert complaints == []


def region(page, name):
    return page.get_by_role("region", name=name)


def open_job(page, service, request):
    job = service.http.post("/v1/jobs?wait=60", json=request).json()
    page.goto(f"{service.url}/#/jobs/{job['id']}")
    expect(page.get_by_role("heading", level=1)).to_contain_text(job["name"] or job["title"] or job["id"][:8])
    expect(region(page, "Run")).to_be_visible()
    return job


def as_text(locator):
    """What a reader sees in each element, with ^ before what is raised."""
    script = """nodes => {
        const text = (node) => node.nodeType === 3 ? node.data
            : node.tagName === "SUP" ? `^(${node.textContent})` : [...node.childNodes].map(text).join("");
        return nodes.map(text);
    }"""
    return [re.sub(r"\s", " ", text) for text in locator.evaluate_all(script)]


def read_typeset(text):
    return symbolic(re.sub(r"(?<=[\w)]) (?=[\w(])", "*", text.replace("−", "-").replace("·", "*")))


@pytest.mark.parametrize(
    ("example", "verdict", "answer", "marks"),
    [
        ("minimize", "The minimum is -1.03", "0.7126564", 2),
        ("integers", "branch and cut", "247.1498", 1),
        ("counterexample", "The claim is false", "Counterexample", 1),
        ("lyapunov", "asymptotically stable", "Proved set", 1),
        ("feedback", "under the feedback for u", "In simulation", 1),
        ("region_of_attraction", "tends to the equilibrium", "Volume", 1),
        ("barrier", "No trajectory", "Function", 0),
        ("average", "at most 27", "Highest found", 1),
        ("program", "is proved feasible", "16", 0),
        ("matrices", "is proved feasible", "25.2525", None),
        ("ellipse", "is proved feasible", "P", 0),
        ("fit", "is proved feasible", "p", 0),
        ("complex", "The maximum is", "I", 1),
        ("symmetric", "The minimum is", "0.5", 1),
        ("conic", "Solved", "0.5−0.5", None),
    ],
)
def test_each_example_gets_its_page(page, example, verdict, answer, marks):
    page.get_by_label("Load an example").select_option(example)
    expect(page.get_by_role("radio", name="JSON")).not_to_be_checked()
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("status")).to_contain_text(verdict)
    expect(region(page, "Answer")).to_contain_text(answer)
    expect(region(page, "Plot").get_by_role("img")).to_have_count(0 if marks is None else 1)
    expect(region(page, "Plot").locator("circle")).to_have_count(marks or 0)
    # No half of the page is empty: each card either has the whole width or has a neighbour.
    boxes = [card.bounding_box() for card in page.locator(".halves > :visible").all()]
    assert all(box["width"] > 900 or sum(other["y"] == box["y"] for other in boxes) == 2 for box in boxes)


def test_a_proof_in_steps_with_its_attempts(page):
    page.locator(".tabs").get_by_text("Non-negative?").click()
    page.get_by_label("Polynomial").fill("a/sqrt(a^2 + 3*b^2) + b/sqrt(b^2 + 3*a^2) >= 1")
    page.get_by_label("On the set").fill("a, b > 0")
    page.get_by_role("button", name="Solve").click()
    expect(region(page, "Proof")).to_contain_text("It is enough to show that")
    page.get_by_text(re.compile(r"^\d+ attempts$")).click()
    expect(page.locator("table.attempts")).to_contain_text("proved")


def test_the_problem_comes_first_as_mathematics(page):
    page.locator(".tabs").get_by_text("Maximise").click()
    page.get_by_label("Polynomial").fill(r"x_{1} x_{2} \sqrt{2}")
    page.get_by_label("On the set").fill("x_1^2 + x_2^2 <= 2 and x_1 >= 0")
    page.get_by_role("button", name="Solve").click()
    expect(region(page, "Answer")).to_contain_text("Maximum1.41421")
    assert as_text(region(page, "Problem").locator(".math"))[:2] == ["√(2) x1 x2", "x1^(2) + x2^(2) ≤ 2, x1 ≥ 0"]
    expect(region(page, "Plot").locator("circle")).to_have_count(1)
    assert region(page, "Problem").bounding_box()["y"] < page.get_by_role("status").bounding_box()["y"]


@pytest.mark.parametrize(
    "problem",
    [
        minimize("x^4 + y^4 - 3*x*y"),
        nonnegative(MOTZKIN, order=4),
        minimize("-x*y*z", "x + y + z = 1", "x, y, z >= 0"),
        minimize(CAMEL, "x^2 + y^2 <= 2"),
    ],
)
def test_the_identity_on_the_page_is_the_identity_in_the_result(page, service, problem):
    job = open_job(page, service, {"problem": problem})
    (identity,) = job["result"]["certificate"]["identities"]
    left, first, *rest = as_text(region(page, "Proof").locator(".math"))
    shown = [read_typeset(left), sum(map(read_typeset, [first[1:], *rest]))]
    stated = symbolic(identity["denominator"]) * symbolic(identity["polynomial"])
    for side in shown:
        error = max(map(abs, sympy.expand(side - stated).as_coefficients_dict().values()))
        assert error < (1e-15 if first[0] == "=" else 1e-3)
    assert first[0] == ("=" if job["result"]["check"]["exact"] else "≈")


def test_the_proof_button(page, service):
    open_job(page, service, QUICK)
    with page.expect_download() as download:
        page.get_by_role("button", name="Python").click()
    assert subprocess.check_output([sys.executable, "-IS", download.value.path()], text=True).startswith("Proved")
    open_job(page, service, {"problem": minimize("x^2 - pi*x")})
    page.get_by_role("button", name="Coq").click()
    expect(page.get_by_role("alert")).to_contain_text("but not pi")


def test_the_user_chooses_the_slice(page, service):
    dynamics = {"x": "-x + y*z", "y": "-y", "z": "-z + z^3"}
    limits = ["x^2 + y^2 <= 4"]
    problem = {"kind": "region_of_attraction", "dynamics": dynamics, "degree": 2, "subject_to": limits}
    open_job(page, service, {"problem": problem})
    plot = region(page, "Plot")
    expect(plot.locator("path.proved").first).to_be_visible()
    expect(plot.locator("path.flow").first).to_be_visible()
    plot.get_by_label("z =").fill("5")
    page.keyboard.press("Enter")
    expect(plot.locator("path.proved")).to_have_count(0)
    plot.get_by_label("Up").select_option("z")
    expect(plot.get_by_role("img")).to_have_accessible_name("Phase portrait in x and z")
    expect(plot.locator("path.proved").first).to_be_visible()
    plot.get_by_label("y =").fill("much")
    page.keyboard.press("Enter")
    expect(plot.get_by_role("alert")).to_contain_text("a name and a number")


@pytest.mark.parametrize(
    ("problem", "options", "kind"),
    [
        (lyapunov({"x": "1 - x"}, equilibrium={"x": "1"}, asymptotic=True, degree=4), {"tolerance": 1e-7}, "Stable?"),
        (
            program("x", {"a": None}, {"psd": [["a", "x"], ["x", "a"]], "subject_to": ["x^2 <= 1"]}, minimize="a"),
            {},
            "Program",
        ),
        (minimize("x^4 - x"), {"sparsity": "none"}, "JSON"),
        (conic([[1, 1]], [1], [1, 2], l=2), {}, "JSON"),
    ],
)
def test_editing_keeps_the_whole_request(page, service, problem, options, kind):
    first = open_job(page, service, {"problem": problem, "options": options, "name": "First"})
    page.get_by_role("button", name="Edit and run again").click()
    expect(page.get_by_role("radio", name=kind)).to_be_checked()
    page.get_by_label("Name optional").fill("Second")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Second")
    again = service.http.get(f"/v1/jobs/{page.url.rpartition('/')[2]}?wait=30").json()
    assert again["result"]["statement"] == first["result"]["statement"]
    assert again["result"]["objective"] == first["result"]["objective"]
    assert service.http.get(again["links"]["request"]).json()["options"] == options


def test_an_upload_honours_the_settings(page, service):
    page.get_by_label("Tolerance").fill("1e-7")
    page.get_by_label("Time limit").fill("30")
    content = json.dumps({"problem": nonnegative(MOTZKIN)}).encode()
    page.locator("#file").set_input_files({"name": "motzkin.json", "mimeType": "application/json", "buffer": content})
    expect(page.get_by_role("status")).to_contain_text("non-negative everywhere")
    request = service.http.get(f"/v1/jobs/{page.url.rpartition('/')[2]}/request").json()
    assert (request["options"], request["problem"]["max_order"]) == ({"tolerance": 1e-7, "time_limit": 30}, "auto")


def test_a_running_job_shows_its_phase_time_and_bound(page, service):
    page.goto(f"{service.url}/#/jobs/{jobs.submit(service.http, with_a_slow_order())}")
    expect(region(page, "Problem")).to_contain_text("Minimise")
    expect(region(page, "Verdict")).to_contain_text(re.compile(r"Phase\w.*Elapsed[1-9]\d* s.*Best proved bound−43.05"))
    page.get_by_role("button", name="Cancel").click()
    expect(region(page, "Answer")).to_contain_text("Lower bound−43.05")


def test_by_keyboard_on_a_narrow_screen(page):
    page.set_viewport_size({"width": 340, "height": 640})
    while page.evaluate("document.activeElement.id") != "polynomial":
        page.keyboard.press("Tab")
    page.keyboard.type("x1^4 - 2 x1^2 + x2^2")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    page.keyboard.press("Control+Enter")
    expect(region(page, "Proof").locator("sub").first).to_have_text("1")
    expect(region(page, "Plot").locator("circle")).to_have_count(2)
    assert page.evaluate("[document.documentElement.scrollWidth, document.activeElement.tagName]") == [340, "H1"]
    with page.expect_download() as download:
        page.get_by_role("button", name="Download result").press("Enter")
    assert json.loads(download.value.path().read_text())["objective"] == pytest.approx(-1)


def test_a_mistake_is_shown_at_its_place(page):
    page.get_by_label("Polynomial").fill("x^2")
    page.get_by_label("On the set").fill("x >= 0\n\n𝑥 + erf(x) <= 1")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("alert")).to_contain_text("erf")
    expect(page.locator("mark")).to_have_text("erf")
    assert page.evaluate("(f => f.value.slice(f.selectionStart, f.selectionEnd))(document.activeElement)") == "erf"


def test_a_dropped_file(page):
    make = "text => { const d = new DataTransfer(); d.items.add(new File([text], 'dropped.dat-s')); return d }"
    for text, shown in (
        ("1\n1\n1\n2\n1 1 1 7 1\n", "SDPA line 5"),
        ("1\n1\n1\n2\n1 1 1 1 1\n0 1 1 1 3\n", "the objective is 6"),
    ):
        page.dispatch_event("#drop", "drop", {"dataTransfer": page.evaluate_handle(make, text)})
        expect(page.locator("main")).to_contain_text(shown)


def test_a_live_chart_and_cancelling(page, service):
    page.goto(f"{service.url}/#/jobs/{jobs.submit(service.http, slow())}")
    line = region(page, "Residuals").locator("path.primal")
    expect(line).not_to_have_attribute("d", line.get_attribute("d"))
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("status")).to_contain_text("The job was cancelled")


def test_a_name_stays_text(page, service):
    name = "<img src=x onerror=alert(1)><b>bold</b>"
    jobs.submit(service.http, QUICK | {"name": name})
    page.get_by_role("link", name=name).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    expect(page.locator("main img")).to_have_count(0)


def test_the_api_page_works_offline(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.get_by_text("/v1/verify").first).to_be_visible()


def test_with_api_keys(page, tmp_path):
    with Service(tmp_path, api_keys="right").ready() as guarded:
        page.goto(guarded.url)
        for reason, key in (("needs a key", "wrong"), ("not accepted", "right")):
            expect(page.get_by_role("dialog")).to_contain_text(reason)
            page.locator("#key").fill(key)
            page.keyboard.press("Enter")
        page.get_by_label("Polynomial").fill("x^2 + 3")
        page.get_by_role("button", name="Solve").click()
        expect(page.get_by_role("status")).to_contain_text("The minimum is")


def test_a_search_shows_its_gap_while_it_runs(page, service):
    job_id = service.http.post("/v1/jobs", json={"problem": branching.knapsacks(70)}).json()["id"]
    page.goto(f"{service.url}/#/jobs/{job_id}")
    expect(region(page, "Verdict")).to_contain_text(re.compile(r"Best value found.*Gap.*%.*Nodes"))
    expect(page.get_by_role("img", name=re.compile("The proved bound and the best value"))).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("status")).to_contain_text("by branch and cut")


def test_a_batch_is_a_table_and_a_plot(page, service):
    requests = [{"name": f"k = {k}/2", "problem": minimize(f"x^4 - {k}*x^2")} for k in range(6)]
    requests.append({"name": "<b>k = 3</b>", "problem": minimize("x^3")})
    page.get_by_text("JSON", exact=True).click()
    page.get_by_label("Request", exact=True).fill(json.dumps({"name": "Wells", "requests": requests}))
    page.get_by_role("button", name="Solve").click()
    expect(region(page, "Progress")).to_contain_text("6 solved, 1 unbounded")
    expect(region(page, "Results").get_by_role("row").nth(5)).to_contain_text(re.compile("k = 4/2solved−4"))
    expect(region(page, "Results").get_by_role("row").last).to_contain_text("<b>k = 3</b>")
    expect(region(page, "Plot").get_by_role("img").first).to_have_accessible_name(re.compile("objective against k"))
    expect(region(page, "Plot").locator("circle")).to_have_count(6)
    page.get_by_label("Up", exact=True).select_option("x")
    expect(region(page, "Plot").get_by_role("img").first).to_have_accessible_name(re.compile("x against k"))
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 8
    page.get_by_role("link", name="k = 4/2").last.click()
    page.get_by_role("link", name="its batch").click()
    page.get_by_role("link", name="New problem").click()
    expect(region(page, "Batches")).to_contain_text("Wellsended7 of 7 ended")


def test_an_examples_name_does_not_stick_and_new_problem_clears(page):
    page.get_by_label("Load an example").select_option("minimize")
    page.get_by_label("Time limit").fill("20")
    expect(page.locator("#name")).not_to_have_value("")
    page.get_by_label("Polynomial").fill("x^4 - 2.5*x^2 + x/7")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Minimise x^4")
    page.get_by_role("link", name="New problem").click()
    expect(page.get_by_label("Polynomial")).to_have_value("")
    expect(page.get_by_label("Time limit")).to_have_value("")


def test_a_growing_region_shows_its_volume_and_delete_is_far_from_cancel(page):
    page.get_by_text("Attraction", exact=True).click()
    page.get_by_label("Dynamics").fill("x' = -y, y' = x + k*(x^2 - 1)*y\nz' = -z + x*z")
    page.get_by_label("Parameters").fill("k = 1")
    page.locator("#degree").fill("6")
    page.get_by_role("button", name="Solve").click()
    expect(region(page, "Residuals")).to_contain_text(re.compile(r"volume \d"))
    cancel = page.get_by_role("button", name="Cancel")
    place = cancel.bounding_box()
    cancel.click()
    expect(page.get_by_role("button", name="Delete")).to_be_visible()
    assert page.get_by_role("button", name="Delete").bounding_box()["y"] > place["y"] + 200
