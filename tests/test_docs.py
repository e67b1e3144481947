import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd
from support import REPO, census_frame, telesched

from telesched_pipeline.cli import app
from telesched_pipeline.rostering.demo import write_workbooks

PAGES = [*REPO.glob("*.md"), *REPO.glob("docs/*.md")]


def test_the_readme_gets_census_and_five_workbooks_to_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    census_frame("2025-09-22", "2025-09-28").to_csv("census.csv", index=False)
    write_workbooks(tmp_path / "workbooks", pd.Period("2025-10"), seed=1)
    blocks = re.findall(r"```sh\n(.*?)```", (REPO / "README.md").read_text(), re.DOTALL)
    for line in filter(str.strip, "".join(blocks).splitlines()):
        program, *args = shlex.split(line, comments=True)
        if program == "telesched":
            result = telesched(*args)
            assert result.code == 0, result.err
        elif program == "make":  # the demo has a test of its own
            subprocess.run(["make", "--dry-run", *args], cwd=REPO, check=True, capture_output=True)
        elif program == ".":
            assert args == [".venv/bin/activate"]
        else:
            subprocess.run([shutil.which(program), *args], check=True)
    report = Path("my-site/latest/report.html").read_text()
    assert "Census forecast" in report and "Provider schedule, October 2025" in report
    assert 'id="clinics"' not in report and 'id="supplies"' not in report

    [example] = re.findall(r"```python\n(.*?)```", (REPO / "docs/api.md").read_text(), re.DOTALL)
    found = {}
    exec(example.replace("2025, 3, 1", "2025, 9, 28").replace("2025, 3, 31", "2025, 9, 28"), found)
    assert set(found["forecasts"]["unit"]) == {"East", "West"}


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(REPO / "docs/generate.py"))["pages"]().items():
        assert (REPO / "docs" / name).read_text() == text, "run `make docs`"


def test_every_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings
                ], (page.name, anchor)


def test_every_command_has_an_example_whose_options_exist():
    for command in app.registered_commands:
        name = command.callback.__name__
        [example] = re.findall(rf"Example: telesched {name} .*", command.callback.__doc__)
        options = telesched(name, "--help").out.partition("Options")[2]
        assert all(option in options for option in re.findall(r"--[\w-]+", example)), name
