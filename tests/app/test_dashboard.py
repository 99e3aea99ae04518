import json

import pytest
from playwright.sync_api import expect

from benchmarks.running import Service
from tests.support import jobs
from tests.support.problems import QUICK, slow

expect.set_options(timeout=30_000)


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


@pytest.mark.parametrize(
    ("example", "verdict", "answer", "marks"),
    [
        ("minimize", "The minimum is -1.03", "0.7126564", 2),
        ("counterexample", "The claim is false", "Counterexample", 1),
        ("lyapunov", "asymptotically stable", "Largest level set", 1),
        ("nonnegative", "an exact certificate", "exact arithmetic", 0),
        ("program", "is proved feasible", "16", 0),
        ("conic", "Solved", "Objective", 0),
    ],
)
def test_each_example_gets_its_page(page, example, verdict, answer, marks):
    page.get_by_label("Load an example").select_option(example)
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("status")).to_contain_text(verdict)
    expect(region(page, "Answer")).to_contain_text(answer)
    expect(region(page, "Plot").locator("circle")).to_have_count(marks)


def test_the_reading_comes_first(page):
    page.get_by_text("Maximise", exact=True).click()
    page.get_by_label("Polynomial").fill(r"x_{1} x_{2} \sqrt{2}")
    page.get_by_label("On the set").fill("x_1^2 + x_2^2 <= 2 and x_1 >= 0")
    page.get_by_role("button", name="Solve").click()
    expect(region(page, "As it was read")).to_contain_text(
        "Maximisesqrt(2)*x_1*x_2On the setx_1^2 + x_2^2 <= 2x_1 >= 0"
    )
    expect(region(page, "Answer")).to_contain_text("Maximum1.41421")
    expect(region(page, "Plot").locator("circle")).to_have_count(1)
    assert region(page, "As it was read").bounding_box()["y"] < page.get_by_role("status").bounding_box()["y"]


def test_by_keyboard_on_a_narrow_screen(page):
    page.set_viewport_size({"width": 340, "height": 640})
    while page.evaluate("document.activeElement.id") != "polynomial":
        page.keyboard.press("Tab")
    page.keyboard.type("x1^4 - 2 x1^2 + x2^2")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    page.keyboard.press("Control+Enter")
    expect(region(page, "Certificate").locator("sub").first).to_have_text("1")
    expect(region(page, "Plot").locator("circle")).to_have_count(2)
    assert page.evaluate("[document.documentElement.scrollWidth, document.activeElement.tagName]") == [340, "H1"]
    with page.expect_download() as download:
        page.get_by_role("button", name="Download result").press("Enter")
    assert json.loads(download.value.path().read_text())["objective"] == pytest.approx(-1)


def test_a_mistake_is_shown_at_its_place(page):
    page.get_by_label("Polynomial").fill("x^2")
    page.get_by_label("On the set").fill("x >= 0\n\n𝑥 + cos(x) <= 1")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("alert")).to_contain_text("cos is not allowed")
    expect(page.locator("mark")).to_have_text("cos")
    assert page.evaluate("(f => f.value.slice(f.selectionStart, f.selectionEnd))(document.activeElement)") == "cos"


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
