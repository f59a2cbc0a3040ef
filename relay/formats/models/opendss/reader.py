"""From the circuit in the OpenDSS engine to a grid."""

import math
from collections import deque
from pathlib import Path

from relay.formats.models.banks import join_banks
from relay.formats.models.extra import library
from relay.formats.models.grid import Bus, Grid, Transformer
from relay.formats.models.opendss.branches import read_branches
from relay.formats.models.opendss.elements import Circuit
from relay.formats.models.opendss.interpreter import Interpreter
from relay.formats.models.opendss.shunts import read_shunts
from relay.model.errors import InputError

_SAME_LEVEL = 0.1  # a winding's rating lies within this of the nominal voltage that it serves


def read_opendss(path: Path, length_unit: str | None) -> Grid:
    opendss = library("opendssdirect", path)
    for permit in ("AllowChangeDir", "AllowDOScmd", "AllowEditor", "AllowForms"):  # a second fence
        getattr(opendss.Basic, permit)(False)
    script = Interpreter(opendss)
    script.run(path)
    engine = script.engine
    if not engine.Basic.NumCircuits():
        raise InputError(str(path), "it defines no circuit", 'Name the master file, which holds "New Circuit".')
    name = script.spellings.get(engine.Circuit.Name(), engine.Circuit.Name())
    grid = Grid(str(path), name, engine.Solution.Frequency(), on_globe=script.on_globe)
    try:
        circuit = Circuit(engine, script.spellings)
        read_branches(circuit, grid, length_unit)
        read_shunts(circuit, grid)
    except opendss.DSSException as error:
        said = " ".join(str(error.args[-1]).split())[:200].rstrip(".")
        raise InputError(str(path), f"OpenDSS cannot build it ({said})", "Mend the model.") from None
    grid.buses = {circuit.spelt(bus): Bus(xy=script.coordinates.get(bus)) for bus in engine.Circuit.AllBusNames()}
    join_banks(grid)
    _spread_voltages(grid, list(engine.Settings.VoltageBases()))
    grid.note("Passed over, though they bear on the circuit", script.passed_over)
    grid.note("These files of coordinates are missing", script.missing_files)
    return grid


def _spread_voltages(grid: Grid, bases_kv: list[float]) -> None:
    """Each bus takes the rating of the winding that feeds it, or the model's voltage base that is close to that."""
    waiting = deque((source.bus, source.kv) for source in grid.sources)
    while waiting:
        name, kv = waiting.popleft()
        if grid.buses[name].kv:
            continue
        base_kv = min(bases_kv, key=lambda base: abs(base - kv), default=kv)
        grid.buses[name].kv = kv = base_kv if math.isclose(base_kv, kv, rel_tol=_SAME_LEVEL) else kv
        for branch in grid.branches_at[name]:
            other = branch.other(name)
            steps = isinstance(branch, Transformer) and branch.kv[0] != branch.kv[1]
            rated_kv = branch.kv[other == branch.buses[1]] if isinstance(branch, Transformer) and steps else kv
            waiting.append((other, rated_kv))
