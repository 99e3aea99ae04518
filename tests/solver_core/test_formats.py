import gzip
import io
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from solver_core import InvalidRequest
from solver_core.formats import read_file
from solver_core.limits import Limits
from solver_core.sizing import Inspection
from tests.support.problems import CAMEL, conic, minimize, program, solve

# The largest eigenvalue of diag([2 1; 1 2], 1), which is 3.
SDPA = "1\n2\n2 -1\n1.0\n0 1 1 1 2\n0 1 1 2 1\n0 1 2 2 2\n0 2 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n1 2 1 1 1\n"
ENTRIES = SDPA.split("1.0\n")[1]
A, C = np.array([[1.0, 0, 0, 1]]), np.array([[2.0], [1], [1], [2]])


def matlab(**changes):
    variables = {"A": scipy.sparse.csc_matrix(A), "b": 1.0, "c": C, "K": {"s": 2.0}} | changes
    file = io.BytesIO()
    scipy.io.savemat(file, {name: value for name, value in variables.items() if value is not None}, do_compression=True)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        SDPA.encode(),
        gzip.compress(SDPA.encode(), mtime=0),
        SDPA.replace("\n", "\r\n").encode("utf-8-sig"),
        SDPA.replace("\n", "\r").encode("utf-16"),
        SDPA.replace(" ", "\t").rstrip().encode(),
        f'"é, a title\n* more\n 1 = mDIM\n2 blocks\n\n(2, -1) = bLOCKsTRUCT\n{{+1.0D+00}}\n{ENTRIES}'.encode("latin-1"),
        f"1\n2\n2\n-1\n10.d-1\n{ENTRIES.replace(' ', ', ')}".encode(),
        SDPA.replace("0 1 1 2 1", "0 1 2 1 1 * the lower triangle").encode(),
        (SDPA + "0 1 2 1 1\n").encode(),
    ],
)
def test_sdpa_as_people_save_it(content):
    assert solve(read_file(content)["problem"]).objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 1 1", "fields"),
        ("1 1 1 2 0,5", "fields"),
        ("2 1 1 1 1", "matrix 2"),
        ("1 3 1 1 1", "block 3"),
        ("1 1 1 3 1", "outside"),
        ("1 1 1 2 nan", "finite"),
        ("1 1 1.5 2 1", "whole"),
        ("1 1 1 1 5", "already given on line 9"),
    ],
)
def test_a_bad_sdpa_line_is_named(line, cause):
    with pytest.raises(InvalidRequest, match=f"line 12: .*{cause}"):
        read_file((SDPA + line).encode())


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"A": None, "At": scipy.sparse.csc_matrix(A.T)},
        {"A": A.T},
        {"At": A.T, "b": scipy.sparse.csc_matrix([[1.0]]), "c": scipy.sparse.csc_matrix(C.T)},
        {"K": {"f": 0, "l": np.zeros((0, 0)), "q": 0, "s": np.array([0, 2], np.uint8)}, "notes": "unrelated"},
    ],
)
def test_sedumi_as_people_save_it(changes):
    assert solve(read_file(matlab(**changes))["problem"]).objective == pytest.approx(1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (matlab(K={"s": 3}), "variable c"),
        (matlab(K={"s": 2, "scomplex": 1}), "K.scomplex"),
        (matlab(K={"s": -2}), "K.s"),
        (matlab(b=np.nan), "variable b"),
        (matlab(c="text"), "variable c"),
        (matlab(A=A * 1j), "variable A"),
        (matlab(A=np.ones((3, 3))), "variable A"),
        (matlab(At=2 * A.T), "differ"),
        (matlab()[:200], "corrupt"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (gzip.compress(SDPA.encode(), mtime=0)[:-9], "gzip"),
        (b"", "empty"),
        (b'// mine\n{"problem": {}}', "invalid JSON at line 1"),
        (b"2\n1\n2\n1.0", "ends before"),
        (b"1\n1\n999999999\n1\n", "max_dimension"),
        (b'{"problem": }', "line 1, column 13"),
        ('{"name": "é"}'.encode("latin-1"), "UTF-8"),
        (b"[" * 100_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(content, cause):
    with pytest.raises(InvalidRequest, match=cause):
        read_file(content)


@pytest.mark.parametrize("content", [gzip.compress(b" " * 10**6), matlab(padding=np.zeros(10**6))], ids=["gzip", "mat"])
def test_decompression_is_bounded(content):
    with pytest.raises(InvalidRequest, match="max_body_bytes"):
        read_file(content, Limits(max_body_bytes=50_000))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_request_reads_the_same_in_any_unicode(encoding):
    request = {"problem": minimize("θ² − θ")}
    assert (
        read_file(json.dumps(request, indent=1, ensure_ascii=False).replace("\n", "\r\n").encode(encoding)) == request
    )


EXPORTS = [
    (minimize(CAMEL + " + 100"), 1),
    (minimize("1e-3*(x - 300)^2 + y", "y^2 <= 1", "x + y = 302"), 1),
    (program("x", {"a": None}, "x^2 + 2*x + a >= 0", minimize="a + 5"), -1),
    (
        conic(
            [[0, 0, 0, 1, 0, 0, 0, 0], [1, -1, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 0, 0, 1]],
            [3, -2, 1, 4],
            [1, 1, 1, 0, 0, 1, 0, 0],
            f=1,
            l=1,
            q=[3],
            r=[3],
        ),
        -1,
    ),
]


@pytest.mark.parametrize(("problem", "sign"), EXPORTS)
def test_exports_have_the_same_optimum(problem, sign):
    inspection, optimum = Inspection({"problem": problem}), solve(problem).objective
    assert solve(inspection.as_json()).objective == pytest.approx(optimum, rel=1e-5)
    assert solve(read_file(inspection.as_sdpa().encode())["problem"]).objective == pytest.approx(
        sign * optimum, rel=1e-5
    )


@pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not installed")
@pytest.mark.parametrize(("problem", "sign"), EXPORTS)
def test_csdp_agrees_on_the_export(problem, sign, tmp_path):
    (tmp_path / "export.dat-s").write_text(Inspection({"problem": problem}).as_sdpa())
    output = subprocess.run(["csdp", "export.dat-s"], cwd=tmp_path, capture_output=True, text=True).stdout
    value = float(re.search(r"Primal objective value: (\S+)", output)[1])
    assert value == pytest.approx(sign * solve(problem).objective, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "objective"),
    [
        ({"K": None}, 2),
        ({"c": None}, 0),
        ({"K": None, "c": None, "A": None, "At": A.T}, 0),
        ({"A": np.array([[1.0, 0, 0, -1], [0, 1, 1, 0]]), "b": 0.0}, 0),
    ],
)
def test_sedumis_shorthands(changes, objective):
    assert solve(read_file(matlab(**changes))["problem"]).objective == pytest.approx(objective, abs=1e-6)


def test_an_integer_section_is_no_comment():
    with pytest.raises(InvalidRequest, match=r"line 12.*integer"):
        read_file((SDPA + "*INTEGER\n*1\n").encode())
    assert read_file((SDPA + "* integer data\n").encode())


@pytest.mark.parametrize("text", ['{"a": 1, "a": 2}', '{"a": [1, {"b": 1, "b": 2}]}', '{"a": ":", "\\u0061" : 2}'])
def test_a_repeated_key_is_refused(text):
    with pytest.raises(InvalidRequest, match="given twice"):
        read_file(text.encode())


def test_a_long_integer_keeps_its_digits():
    assert read_file(b'{"problem": [100000000000000000001]}') == {"problem": [10**20 + 1]}


def poema(**changes):
    def polynomial(*terms):
        return {"coeftype": "Float64", "terms": list(terms)}

    constraints = [
        {"set": [1, 4], "polynomial": polynomial([1, [2], [1]], [1, [2], [2]])},
        {"set": "<=0", "polynomial": polynomial([-1.0, [1, 0]])},
        {"set": "=0", "polynomial": polynomial([1, [1], [2]], ["-1//2"])},
    ]
    objective = {"set": "sup", "polynomial": polynomial([-1, [2, 0]], [3])}
    document = {
        "type": "polynomial",
        "variables": ["x", "y"],
        "nvar": 2,
        "constraints": constraints,
        "objective": objective,
    }
    return json.dumps(document | changes).encode()


def test_poema():
    result = solve(read_file(gzip.compress(poema()))["problem"])
    assert result.objective == pytest.approx(2.25) and result.maximizers == [pytest.approx({"x": 0.75**0.5, "y": 0.5})]
    assert read_file(poema(variables=["x y", "x y"]))["problem"]["variables"] == ["x1", "x2"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"type": "moment"}, "'moment'"),
        ({"nvar": 3}, "3 names"),
        ({"nvar": 10**9, "variables": None}, "max_variables"),
        ({"constraints": [{"set": "!=0", "polynomial": {"terms": []}}]}, "/constraints/0: .*`set`"),
        ({"objective": {"set": "inf", "polynomial": {"terms": [[1, [2], [0]]]}}}, "outside 1 to 2"),
        ({"objective": {"set": "inf", "polynomial": {"terms": [["1 + x"]]}}}, "not a finite real"),
        ({"objective": {"set": "inf", "polynomial": {"terms": [[1, [10**6, 0]]]}}}, "max_degree"),
    ],
)
def test_a_bad_poema_file(changes, cause):
    with pytest.raises(InvalidRequest, match=cause):
        read_file(poema(**changes))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x^4 - x", "JSON, SDPA"),
        ("2 + x^2", "JSON, SDPA"),
        ("<html>", "JSON, SDPA"),
        ('{"problem": {"variables": ["x",\n]}}', "trailing comma"),
        ('// mine\n{"problem": {}}', "comment"),
        ('{"problem": {} # mine\n}', "comment"),
        ("{“problem”: {}}", "smart"),
        ('{"problem":\u00a0{}}', "no-break space"),
        ("{'problem': {}}", "double quotes"),
        ("{problem: {}}", "double quotes"),
        ('{"problem": {"exact": True}}', "true, false"),
        (r'{"problem": {"objective": "\sin x"}}', "backslash"),
    ],
)
def test_the_cause_of_an_unreadable_file_is_named(text, cause):
    with pytest.raises(InvalidRequest, match=cause):
        read_file(text.encode())
