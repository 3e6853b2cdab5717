"""Profiling: what a card's data say about a published set or a fit, with no new fit."""

import re
import tempfile
from pathlib import Path

from pdffit.analysis.agreement import agreement
from pdffit.analysis.comparison import compare_sources, usual_scales
from pdffit.analysis.profiling import (
    AFTER,
    BEFORE,
    Profile,
    Tolerance,
    check_has_errors,
    check_tolerance,
    profile_of,
    summary_of,
)
from pdffit.api.reading import files_read
from pdffit.card.loading import load_card
from pdffit.card.run import CardSource
from pdffit.errors import explains_system_errors, inform, readable, warn
from pdffit.files.output import replace_folder
from pdffit.locations import PathLike, expand
from pdffit.numerics import one_thread
from pdffit.pdf.bands import ONE_SIGMA
from pdffit.pdf.kinds import common_kind
from pdffit.pdf.lhagrid import read_info
from pdffit.runs.measurements import measurements_of
from pdffit.runs.profiling import projected_on, with_new_datasets
from pdffit.sources.as_set import as_set
from pdffit.sources.combination import write_combination
from pdffit.sources.history import History, read_history
from pdffit.sources.opening import SourceLike, open_source
from pdffit.version import __version__


@explains_system_errors
def profile(
    card: CardSource,
    source: SourceLike,
    output: PathLike,
    tolerance: float | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
) -> Path:
    """Constrain a Hessian set, a replica set or a fit with a card's data.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.
        source: the set or the fit to constrain. It needs its error members.
        output: the folder for the new set, profile.json, the nuisance parameters and a page.
        tolerance: the T for which the source's errors are at Δχ² = T². By default it is the one
            that pdffit gave the source, or else 1.
        overwrite: replace the output if it exists.
        workers: processes on this machine, by default one per CPU that the job was given.

    Returns:
        The folder of the profiled LHAPDF set, which is a source. It is NAME_profiled in `output`.
    """
    from pdffit.report.profile_page import profile_files, write_profile

    check_tolerance(tolerance)
    folder, inputs = expand(output), files_read(card, source)
    with replace_folder(folder, profile_files, overwrite, inputs) as draft, one_thread():
        before = open_source(source, workers)
        check_has_errors(before)
        run_card, note = with_new_datasets(card, load_card(card), before)
        measured = measurements_of(card, run_card, None, workers)
        kind = common_kind([before.central])
        with tempfile.TemporaryDirectory(dir=draft.parent) as scratch:
            old_set = as_set(source, before, Path(scratch), workers)
            history = read_history(read_info(old_set))
            history = history._replace(partial=history.partial or before.history.partial)
            used = Tolerance.of(tolerance, history.tolerance, before.name)
            members = measured.predictions(before)
            if note:
                inform(note)
            measured = projected_on(before.best(members), measured, kind)
            found = profile_of(measured, before, members, used)
            name = re.sub(r"[^A-Za-z0-9_.+-]+", "_", before.name).lstrip(".+-")[:100] + "_profiled"
            digests = {d.name: measured.inputs.data_digest(d.name) for d in measured.datasets}
            keys = _set_keys(found, before.name, history.with_datasets(digests))
            write_combination(old_set, found.weights, draft / name, keys)

        sources = {BEFORE: before, AFTER: open_source(draft / name)}
        sources[AFTER].history = History()  # Any data that count twice are named for the source.
        linear = {BEFORE: members, AFTER: found.weights @ members}
        with_t0 = measured._replace(datasets=[*found.nuisances.datasets])
        with_data = agreement(with_t0, sources, pdf_errors=True, predictions=linear)
        scales = usual_scales(sources, kind)
        partons = compare_sources(sources, scales, kind, paired=True)
        summary = summary_of(found, with_data, partons, readable(before.name), name)
        write_profile(found, summary, with_data, partons, draft, workers)
    if used.remark:
        inform(used.remark)
    for warning in found.warnings():
        warn(warning)
    return folder / name


def _set_keys(found: Profile, name: str, history: History) -> dict[str, object]:
    datasets, tolerance = found.nuisances.datasets, found.tolerance
    about = (
        f"{name}, profiled with pdffit {__version__} and the tolerance T = {tolerance.value:.3g}, "
        f"using {', '.join(dataset.name for dataset in datasets)}"
    )
    keys: dict[str, object] = {"SetDesc": readable(about), "ErrorType": found.errors.kind}
    keys |= {} if found.errors.kind == "replicas" else {"ErrorConfLevel": ONE_SIGMA}
    return (
        keys | history._replace(tolerance=None if tolerance.remark else tolerance.value).set_keys()
    )
