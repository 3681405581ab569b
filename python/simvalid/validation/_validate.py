"""The public call: resolves the names in its arguments into a study, and runs that."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from simvalid._support.inputs import Seed, as_probability
from simvalid._support.reporting import collecting_warnings, listed, quoted
from simvalid._support.runtime import sets_workers
from simvalid.fields import Mesh
from simvalid.selection import Simulator
from simvalid.tables import NamedColumns, TableLike, as_tables, unit_in
from simvalid.uncertainty import Ensemble, Uncertainty, as_sources, stated_in
from simvalid.validation._study import Study
from simvalid.validation.inference import as_score_requests
from simvalid.validation.pairing import (
    CalibrateOn,
    Geometry,
    Output,
    Tolerance,
    as_simulation,
    by_name,
    conventions_of,
    default_outputs,
    key_unit,
    renaming,
    restating,
    with_known_outputs,
)
from simvalid.validation.report import Validation


@sets_workers
def validate(
    measured: TableLike | Sequence[TableLike],
    simulations: Mapping[str, TableLike | Mesh | Sequence[TableLike | Mesh] | Ensemble | Simulator],
    x: str | Sequence[str] | None = None,
    outputs: str | Sequence[str] | None = None,
    columns: Mapping[str, Mapping[str, str]] | None = None,
    uncertainty: Uncertainty | Mapping[Any, Uncertainty] = None,
    tolerance: ArrayLike | Mapping[str, ArrayLike] | None = None,
    domain: ArrayLike | None = None,
    alpha: float = 0.05,
    rng: Seed = None,
    *,
    by: str | None = None,
    period: float | Mapping[str, float] | None = None,
    rigid_body: Sequence[str] | None = None,
    max_distance: float | None = None,
    scores: Sequence[str] | Mapping[str, Any] | None = None,
    calibrate_on: Any = None,
    units: Mapping[Any, str] | None = None,
    temperatures: str | Mapping[str, str] | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    workers: int | None = None,
) -> Validation:
    """Judge every simulation against every output, as the data allow, and rank the rivals.

    A table is a dict of arrays, a data frame or a result of `read_table`. Readings that are
    missing, or that a simulation does not reach, are left out and counted.

    Parameters
    ----------
    measured : table or list of tables
        The measurements. A list holds repeated runs.
    simulations : dict
        By name, a table on any grid or a mesh from `read_mesh`; or a list with one for each
        measured run. It may also be an `Ensemble`, or a `Simulator`, which is calibrated first.
    x : str or list of str, optional
        The name of the input, or of each. It is needed unless `by` is given.
    outputs : str or list of str, optional
        Likewise. The default is the other columns of numbers that every simulation has.
    columns : dict, optional
        For each simulation that has names of its own, a dict from the measured names to those.
    uncertainty : source, list or dict, optional
        The measurements' sources of error, for all outputs or by output. Under the key
        (simulation, output) they are that simulation's own. An array in a source has a value for
        each row of a measured table, or of all of them one after another.
    tolerance : float, str, array_like or dict, optional
        A number, such an array, or a share such as "5%" (of the prediction) or "5% of reading"; or
        a dict of them by output.
    domain : array_like, optional
        (low, high), or one such pair for each input. Only readings inside it are used.
    alpha : float, default 0.05
        The chance that a right simulation is rejected in any of its outputs.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The same one gives the same result.
    by : str, optional
        A column of labels, such as stations or test numbers, which are paired by equality and never
        interpolated. With `x`, each label has a curve and a result of its own. Without, each row is
        one case, and rows that repeat a label pair in order.
    period : float or dict, optional
        For outputs that are angles, a full turn, as {"direction": 360}.
    rigid_body : list of str, optional
        The outputs that are displacements along `x`, such as ["ux", "uy"]. A shift and a small
        rotation are fitted to their differences from each simulation, and taken out of them.
    max_distance : float, optional
        How far off a simulation's surface a reading may lie, and be projected onto it. By default
        that is as far as the readings scatter, if they lie on the surface as a whole.
    scores : list of str or dict, optional
        Names from `simvalid.scores` but `rank_histogram`. Every cell gets each of them, with an
        interval. In a dict, each has None or the (lowest, highest) to pass, as
        {"nse": (0.5, None)}; or a dict with any of "lowest", "highest", "outputs" and the
        function's own options.
    calibrate_on : list or dict, optional
        The runs, numbered from 0, to which each `Simulator` is fitted; or with `by`, the labels.
        Every simulation is then judged on the rest. A dict such as {"runs": [0]} says which is
        meant. By default all the readings do both, and the tests allow for that.
    units : dict, optional
        The unit of a measured column that states none, or a wrong one. Under the key
        (simulation, column) it is that simulation's. Columns in different units are converted.
    temperatures : {"absolute", "differences"} or dict, optional
        What the columns hold, or each by name. It is needed to convert between °C, °F and K.
    executor : concurrent.futures.Executor, optional
        Runs the calibrations and the cells. The same `rng` gives the same result on any.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal after two seconds.
    workers : int, optional
        The number of threads. The default is every core that this process may use.

    Returns
    -------
    Validation
        A cell with a verdict for each simulation and output, and the ranking. It prints a summary,
        and its ``to_html`` makes the report.

    References
    ----------
    Oberkampf and Barone, "Measures of Agreement between Computation and Experiment: Validation
    Metrics".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> t = np.linspace(0, 10, 200)
    >>> measured = {"t (s)": t, "y": np.sin(8 * t) + np.random.default_rng(0).normal(0, 0.05, 200)}
    >>> rivals = {"a": {"t": t, "y": np.sin(8 * t)}, "b": {"t": t, "y": np.sin(8 * (t - 0.1))}}
    >>> study = sv.validate(measured, rivals, "t", rng=0)
    >>> study.best, study.cells["a", "y"].passed, study.cells["b", "y"].faults
    ('a', True, ('the model is 0.1 s late',))
    """
    if x is None and by is None:
        raise TypeError("validate needs x, the name of the input; or by, that of the labels")
    if by is not None and not isinstance(by, str):
        raise TypeError(f"by must be the name of one column; got {quoted(by)}")
    tables, inputs = as_tables(measured, "measured"), [] if x is None else _as_names(x, "x")
    places = inputs if by is None else [*inputs, by]
    if not isinstance(simulations, Mapping) or not all(isinstance(n, str) for n in simulations):
        raise TypeError("simulations must be a dict from names to tables, as {'model': table}")
    if not simulations:
        raise ValueError("simulations is empty")
    rivals = {name: as_simulation(given, name) for name, given in simulations.items()}
    given = None if outputs is None else _as_names(outputs, "outputs")
    for name, renamed in by_name(columns or {}, list(rivals), "columns", "simulation").items():
        if not isinstance(renamed, Mapping):
            raise TypeError(
                f"columns[{quoted(name)}] must be a dict from measured names to its own"
            )
        rivals[name] = renaming(rivals[name], renamed, tables[0], [*places, *(given or ())])
    tables, rivals = restating(units or {}, tables, rivals)
    if given is None:
        rivals = {n: with_known_outputs(own, n, tables[0], inputs) for n, own in rivals.items()}
    with collecting_warnings() as notes:
        names = given or default_outputs(tables[0], places, rivals.values())
    if len({tables[0].place(name) for name in (*places, *names)}) < len(places) + len(names):
        raise ValueError(
            f"x{', by' * (by is not None)} and outputs must name different columns; got "
            f"{listed([*places, *names])}"
        )
    resolved = _outputs(tables, names, list(rivals), uncertainty, tolerance)
    for name, conventions in conventions_of(inputs, names, period, temperatures).items():
        resolved[name] = replace(resolved[name], conventions=conventions)
    alpha = as_probability(alpha, "alpha")
    geometry = Geometry.of(len(inputs), names, rigid_body, max_distance)
    asked = as_score_requests(scores)
    study = Study(
        inputs, resolved, rivals, domain, alpha, notes=notes, by=by, geometry=geometry, scores=asked
    )
    study = replace(study, calibrate_on=CalibrateOn.of(calibrate_on, by is not None, len(tables)))
    return study.run(rng, executor, progress)


def _as_names(names: Any, argument: str) -> list[str]:
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not found or not all(isinstance(name, str) for name in found):
        raise TypeError(
            f"{argument} must be a column's name, or a list of names; got {quoted(names)}"
        )
    return list(map(str, found))


def _outputs(
    tables: list[NamedColumns],
    names: list[str],
    rivals: list[str],
    uncertainty: Any,
    tolerance: Any,
) -> dict[str, Output]:
    def for_each(given: Any, argument: str) -> dict[str, Any]:
        if isinstance(given, Mapping):
            return by_name(given, names, argument, "output")
        return dict.fromkeys(names, given)

    own: dict[str, dict[str, Any]] = {name: {} for name in names}
    if isinstance(uncertainty, Mapping):
        pairs = {k: v for k, v in uncertainty.items() if isinstance(k, tuple) and len(k) == 2}
        for (rival, output), sources in pairs.items():
            (name,) = by_name({output: None}, names, "uncertainty", "output")
            stated = [stated_in(source, unit_in(str(output))) for source in as_sources(sources)]
            own[name] |= by_name({rival: stated}, rivals, "uncertainty", "simulation")
        uncertainty = {key: value for key, value in uncertainty.items() if key not in pairs}
    shared, limits = for_each(uncertainty, "uncertainty"), for_each(tolerance, "tolerance")
    return {
        name: Output(
            tables,
            name,
            [
                stated_in(s, key_unit(uncertainty, name, names))
                for s in as_sources(shared.get(name))
            ],
            None
            if limits.get(name) is None
            else Tolerance.of(limits[name], key_unit(tolerance, name, names)),
            own[name],
        )
        for name in names
    }
