import random
import subprocess
import sys

import pytest

import mdo
from tests.pending.rig import LEAST_MASS, cantilever, filled, in_trips, read, write


@pytest.fixture
def table(tmp_path):
    return tmp_path / "rig.csv"


@pytest.fixture
def run(table):
    def run():
        problem = cantilever(mdo.Manual("rig", ["h"], ["mass", "sag"], table))
        return mdo.solve(problem, record=table.with_name("run.db"), resume=True)

    return run


@pytest.mark.slow
def test_six_typed_digits_from_a_spreadsheet_that_sorts_and_has_decimal_commas(run, table):
    shuffling, saved = random.Random(0), [b""]

    def serve():
        assert table.read_bytes().startswith(saved[0])  # rows were only added
        rows = read(table, ";" if saved[0] else ",")
        empty = sum(not row["mass"] for row in rows)
        rows = [{name: each.replace(".", ",") for name, each in row.items()} for row in rows]
        rows = [filled(row, ",") | {"my note": "as planned"} for row in rows]
        shuffling.shuffle(rows)
        write(table, rows, ";")
        saved[0] = table.read_bytes()
        return empty

    found, trips = in_trips(run, serve)
    assert found.success and found.objective == pytest.approx(LEAST_MASS, rel=1e-3)
    assert len(trips) <= 3 * found.iterations + 10


def first_differences(run, table):
    """Return the rows, once those of the first gradient have been added."""
    while len(run().pending) < 8:
        write(table, [filled(row) for row in read(table)])
    return read(table)


def test_a_partly_filled_table_keeps_waiting_for_the_rest(run, table):
    rows = first_differences(run, table)
    write(table, [*map(filled, rows[:-2]), rows[-2] | {"mass": "48"}, rows[-1]])
    before = table.read_bytes()
    assert len(run().pending) == 2
    assert table.read_bytes() == before


def test_a_row_is_found_although_its_inputs_were_rounded(run, table):
    rows = [filled(row) for row in first_differences(run, table)]
    inputs = [f"h[{i}]" for i in range(8)]
    write(table, [row | {each: f"{float(row[each]):.1f}" for each in inputs} for row in rows])
    assert run().calls == {"rig": 8}


@pytest.mark.parametrize("mark", [{"failed": "the rig broke"}, {"sag": "failed"}])
def test_a_row_can_be_marked_as_failed(mark, run, table):
    rows = first_differences(run, table)
    write(table, [*map(filled, rows[:-1]), rows[-1] | mark])
    found = run()
    [failure] = found.failures
    assert found.status == "waiting" and "marked as failed" in failure.message
    assert run().pending[0].inputs["h"].tolist() == found.pending[0].inputs["h"].tolist()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"sag": "about 1"}, "about 1"),
        ({"sag": "1,027"}, "more than one way"),
        ({"failed": "27"}, "decimal comma"),
        ({"h[0]": "6.5"}, "this call is for 6.0"),
    ],
)
def test_a_cell_that_cannot_be_used_is_named_and_kept(change, complaint, run, table):
    run()
    write(table, [filled(row) | change for row in read(table)])
    before, found = table.read_bytes(), run()
    assert found.status == "waiting" and complaint in found.message and "line 2" in found.message
    assert table.read_bytes() == before


def test_a_corrected_answer_is_not_ignored(run, table):
    rows = first_differences(run, table)
    write(table, [rows[0] | {"mass": "84"}, *rows[1:]])
    with pytest.raises(mdo.RecordError, match="overwrite"):
        run()


def test_the_command_says_what_it_waits_for(table):
    table.with_name("rig.py").write_text(
        "import mdo\n"
        "problem = mdo.Problem([mdo.Manual('rig', ['x'], ['f'], 'rig.csv', units={'x': 'mm'})])\n"
        "problem.variable('x', 1)\n"
        "problem.minimize('f')\n"
    )
    command = [sys.executable, "-m", "mdo", "run", "rig.py", "--record", "run.db"]
    done = subprocess.run(command, cwd=table.parent, capture_output=True, text=True)
    assert done.returncode == 3 and "--resume" in done.stderr
    assert "1 call of 'rig'" in done.stdout and "rig.csv" in done.stdout
    assert list(read(table)[0]) == ["call", "x (mm)", "f", "failed"]
