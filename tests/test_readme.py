import re
import shutil
import subprocess
from pathlib import Path

import pytest

README = Path(__file__).parents[1] / "README.md"


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_example_records_a_trial(server, http):
    example = re.search(r"```sh\n(curl.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)[1]
    example = example.replace("http://127.0.0.1:8000", f"--noproxy '*' {server.url}").replace("pump-7", "readme")
    subprocess.run(["sh", "-ec", example], check=True, capture_output=True)
    [trial] = http.get("/v1/sessions/readme/trials").json()["items"]
    assert (trial["status"], trial["parameters"]) == ("ok", {"kp": 4, "ki": 0.05})
