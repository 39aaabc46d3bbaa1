"""The ```bash and ```python blocks of each page run, in order, in a scratch folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def blocks(text):
    return re.findall(r"^```(bash|python)[ \t]*\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_page(text, folder):
    """One script for the page, so that its Python blocks share their names."""
    lines = ["import subprocess as _subprocess", "_names = {'__name__': '__main__'}"]
    for language, code in blocks(text):
        if language == "bash":
            lines.append(f"_subprocess.run(['bash', '-euo', 'pipefail', '-c', {code!r}], check=True)")
        else:
            lines.append(f"exec({code!r}, _names)")
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        [sys.executable, "-c", "\n".join(lines)],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p.read_text("utf-8"))], ids=lambda p: p.name)
def test_the_examples_run_without_warning_noise(page, tmp_path):
    done = run_page(page.read_text("utf-8"), tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Warning:" not in done.stderr


@pytest.mark.parametrize("block", ["```bash\nfalse\ntrue\n```", "```python\n1 / 0\n```"])
def test_a_broken_example_is_noticed(block, tmp_path):
    assert run_page(block, tmp_path).returncode != 0


def test_links_between_pages_lead_somewhere():
    links = [(p, link) for p in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", p.read_text("utf-8"))]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
