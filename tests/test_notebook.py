"""The manual's notebook runs in a real kernel, and gives the outputs that it is stored with.

To store new outputs, run a copy of it in an empty folder, and copy it back.
"""

import base64
import io
import json
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

import pdffit
from helpers import ROOT

NOTEBOOK = ROOT / "docs" / "first_fit.ipynb"
NUMBER = re.compile(r"\d+(?:\.\d+)?")
# The notebook does not show the page of its profile, which is slow to draw and has its own tests.
WITHOUT_PAGE = """
from pdffit.report import profile_page

profile_page.write_page = lambda *arguments: None
"""


def stored():
    return nbformat.read(NOTEBOOK, as_version=4)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return "".join(
        each.text if each.output_type == "stream" else each.data["text/plain"]
        for each in outputs(notebook)
    )


def figures(notebook):
    images = (each.get("data", {}).get("image/png") for each in outputs(notebook))
    return [imread(io.BytesIO(base64.b64decode(image))) for image in images if image]


def coloured_share(image):
    """Axes and letters are grey, so only the points, curves and bands count."""
    return np.mean(np.ptp(image[..., :3], axis=-1) > 0.1)


def test_the_notebook_is_stored_as_one_whole_run_with_no_path_of_a_machine():
    notebook = stored()
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == [*range(1, len(counts) + 1)]
    assert len(figures(notebook)) == 3 and NOTEBOOK.stat().st_size < 250_000
    assert not re.search(r"(?<!\w)/\w+/|Warning", printed(notebook))


@pytest.mark.long
def test_the_notebook_leads_to_a_profiled_set(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = stored()
    notebook.cells.insert(0, nbformat.v4.new_code_cell(WITHOUT_PAGE))
    NotebookClient(notebook, timeout=600, record_timing=False).execute()

    # Rounding sends a replica along another path, so another machine has other last digits.
    new, old = printed(notebook), printed(stored())
    assert NUMBER.sub("#", new) == NUMBER.sub("#", old)
    numbers = [[*map(float, NUMBER.findall(text))] for text in (new, old)]
    assert numbers[0] == pytest.approx(numbers[1], rel=0.2)
    for drawn, kept in zip(figures(notebook), figures(stored()), strict=True):
        assert coloured_share(drawn) == pytest.approx(coloured_share(kept), rel=0.3)
        assert coloured_share(drawn) > 0.01

    # χ²/N of 1000 noisy points is 1 ± √(2/1000).
    fit = pdffit.load_fit("fits/study")
    assert fit.summary["chi2_per_point"] == pytest.approx(1, abs=3 * (2 / 1000) ** 0.5)
    spreads = {
        name: fit.xf(name, 0.01).std() / fit.xf(name, 0.01).mean() for name in ("Sigma", "g")
    }
    assert spreads["Sigma"] < spreads["g"]

    profile = json.loads(Path("profile/profile.json").read_text())
    assert profile["chi2_per_point_after"] < profile["chi2_per_point_before"]
    assert profile["narrowest"][0]["parton"] == "g" and profile["narrowest"][0]["error_ratio"] < 0.8
    # Each point's uncertainty is 2% of its true value, which the new prediction must be near.
    points = pd.read_csv("profile/shifted_data.csv")
    assert points["prediction"].to_numpy() == pytest.approx(
        points["sigma"].to_numpy() / 0.02, rel=0.04
    )
