import subprocess
import sys
from pathlib import Path

from benchmarks.running import Service


def test_generated_requests_cause_no_server_error(tmp_path):
    checks = "not_a_server_error,response_schema_conformance,content_type_conformance,status_code_conformance"
    with Service(tmp_path, max_run_seconds=1).ready() as service:
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{service.url}/openapi.json",
            "--checks",
            checks,
        ]
        flags = [
            "--max-examples",
            "10",
            "--seed",
            "1",
            "--phases",
            "examples,fuzzing",
            "--suppress-health-check",
            "all",
        ]
        run = subprocess.run([*command, *flags], cwd=tmp_path, capture_output=True, text=True, timeout=240)
        assert run.returncode == 0, run.stdout[-5000:]
        assert "Traceback" not in service.log.read_text()
