"""The layouts of real programs, on samples of our own making."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import mdo
from mdo_subsystems.external.reader import read_value
from tests.support import ROOT, scalar_problem

RULE = "-" * 60 + "\n"


def spice(values, page=3):
    heading = "Index   time            v(out)          \n" + RULE
    rows = [f"{i}\t{i * 1e-5:e}\t{value:e}\t\n" for i, value in enumerate(values)]
    pages = (heading + "".join(rows[i : i + page]) for i in range(0, len(rows), page))
    return (
        "    Transient Analysis\n"
        + RULE
        + "\f\n".join(pages)
        + "\nTotal analysis time (seconds) = 0.002\n"
    )


def nastran(values, page=2):
    heading = "      POINT ID.   TYPE          T1             T2             T3\n"
    rows = [
        f"{i + 1:14}      G      0.0            0.0           {v:13.6E}\n"
        for i, v in enumerate(values)
    ]
    top = "1    PLATE JOB                MAY   4, 2020  NASTRAN  1/ 2/19   PAGE    13\n\n"
    title = "             D I S P L A C E M E N T   V E C T O R\n \n"
    return (
        "".join(
            top + title + heading + "".join(rows[i : i + page]) for i in range(0, len(rows), page)
        )
        + top
    )


def xfoil(values):
    rows = "".join(f"{i:8.3f}   0.4000 {value:9.5f}   0.00100\n" for i, value in enumerate(values))
    return (
        " Calculated polar for: NACA 2412\n\n Mach =   0.100     Re =     3.000 e 6     Ncrit =   9.000\n\n"
        "   alpha    CL        CD       CDp\n  ------ -------- --------- ---------\n" + rows
    )


def tecplot(values):
    rows = "".join(f"{i / 10:.4f} {value:.6e}\n" for i, value in enumerate(values))
    return (
        'TITLE = "cut"\nVARIABLES = "x/c"\n"Cp"\nZONE T="upper"\n I=1, F=POINT\n0.0 1.0\nZONE T="lower", I=2\n'
        + rows
    )


def history(values):
    rows = "".join(f"{i:12},{-3.5:16.6f},{value:16.8e}\n" for i, value in enumerate(values))
    return '"Inner_Iter",    "rms[Rho]"    ,       "CL"       \n' + rows


def forces(value):
    return (
        f"Total CL/CD:    22.000000 | Pressure (  105%):   23.1\nTotal CD: {value:12.6f} | Pressure (   80%):    0.024\n"
        "\nSurface name: FLAP\nTotal CD    (   40%):    0.012000 | Pressure (   75%):    0.009\n"
    )


SAMPLES = {
    "forces_breakdown.dat": (forces(0.03), 0.03),
    "history.csv": (history([0.1, 0.55]), 0.55),
    "polar.txt": (xfoil([0.006, 0.007]), 0.007),
    "job.dat": (
        "\n displacements (vx,vy,vz) for set TIP and time  0.1000000E+01\n\n"
        "         4  1.000000E-02 -3.000000E-01  0.000000E+00\n         5  2.000000E-02 -4.000000E-01  0.000000E+00\n",
        [-0.3, -0.4],
    ),
    "spice.txt": (spice([0, 0.1, 0.2, 0.3, 0.4]), [0, 0.1, 0.2, 0.3, 0.4]),
    "job.f06": (nastran([0, -1e-3, -2e-3]), [0, -1e-3, -2e-3]),
    "avl.txt": (
        "  CXtot =   0.01     Cl'tot =  -0.0\n  CLtot =   0.51234\n  CLff  =   0.5\n",
        0.51234,
    ),
    "forces.dat": (
        "# Time forces(pressure viscous)\n1\t((3e+02 1 0) (5 1 0))\n2\t((2.5e+02 2 0) (4 1 0))\n",
        250,
    ),
    "results.out": ("  1.5e+01 mass\n  2.5e+02 mass_flow\n", 15),
    "line.dat": (tecplot([-0.5, 0.25]), [-0.5, 0.25]),
    "drag-rfile.out": (
        '"drag-rfile"\n"Iteration" "drag etc.."\n("Iteration" "drag" "lift")\n1 0.52 1.1\n2 0.41 1.2\n',
        0.41,
    ),
    "cea.out": (" T, K      3100.25  2900.10\n RHO, KG/CU M  2.5310 1 8.1200-2\n", [25.31, 0.0812]),
    "out.nml": (
        "&RES\n MASS=  2.0     ,\n STRESS= 3*1.5000000000000000       ,  2.00     ,\n /\n",
        [1.5, 1.5, 1.5, 2],
    ),
}
RECIPES = re.findall(
    r"^\| .* \| `(\w+\(\".*\))` \|$", (ROOT / "docs" / "external-codes.md").read_text(), re.M
)


@pytest.fixture
def read(tmp_path):
    def reading(reader, content):
        (tmp_path / reader.file).write_text(content, "utf-8")
        return np.asarray(read_value(reader, tmp_path)[0]).tolist()

    return reading


def test_every_recipe_of_the_manual(read):
    readers = {reader.file: reader for reader in (eval(f"mdo.{each}") for each in RECIPES)}
    assert {name: read(readers[name], content) for name, (content, _) in SAMPLES.items()} == {
        name: value for name, (_, value) in SAMPLES.items()
    }


@pytest.mark.parametrize(
    ("reader", "content", "value"),
    [
        (mdo.Field("out", "Total CD", "last"), forces(0.03), 0.012),
        (mdo.Field("out", "Re"), xfoil([]), 3e6),
        (mdo.Field("out", "CD"), "CL/CD = 22\nCD = 0.02\nCD_p = 1\nCD(2) = 3\nCD max = 4\n", 0.02),
        (
            mdo.Field("out", "V E C T O R", 1, (2, 5), lines_below=2, column=4),
            nastran([1, 2]),
            [1, 2],
        ),
        (mdo.Field("out", "U", lines_below=1, column=2), "U\n 7 G 2.5\n", 2.5),
        (mdo.Column("out", "load"), "step\xa0load\xa0stress\n1 2.5 0.25\n", [2.5]),
        (
            mdo.Column("out", "cl"),
            "  j    Yle    c cl     ai      cl\n  1   0.10    0.4    0.02    0.51\n",
            [0.51],
        ),
        (
            mdo.Column("out", "CYCLES"),
            "   MODE    EXTRACTION     CYCLES\n    NO.       ORDER\n      1         1     1.0E+01\n",
            [10],
        ),
        (
            mdo.Column("out", "T3", occurrence="last"),
            nastran([1, 2, 3]) + nastran([4, 5, 6]),
            [4, 5, 6],
        ),
        (
            mdo.Column("out", "CL"),
            "| Iter| CL|\n| 0| 0.1|\n+----+\n| Iter| CL|\n| 1| 0.2|\n",
            [0.1, 0.2],
        ),
        (mdo.Regex("out", r"^F \((.*)\)"), "F (1.0 2D0 -3e0)\n", [1, 2, -3]),
        (mdo.Regex("out", r"r = (\S+)", "all"), "r = 1\nr = 2\n", [1, 2]),
        (mdo.Field("out", "RHO"), " RHO    4.2110-1\n", 0.4211),
        (
            mdo.Field("out", "RHO", shape=3),
            " RHO 2.5310 0 1.5620 1 8.1200-2\n",
            [2.531, 15.62, 0.0812],
        ),
        (mdo.Field("out", "MAT1", shape=3), "MAT1  2.1+5  .3  -1.25-12\n", [2.1e5, 0.3, -1.25e-12]),
        (mdo.Field("out", "U", shape=2), "U = 1.234-3-5.678+2\n", [1.234e-3, -567.8]),
        (mdo.Regex("out", r"RHO +(\S+)"), "RHO 7.85-9\n", 7.85e-9),
        (mdo.Column("out", "u"), "n u\n1 1.2345-3\n2 2.0000+1\n", [1.2345e-3, 20]),
        (mdo.Field("out", "mass", "first"), "Fuel mass = 120\nmass = 900\n", 900),
        (mdo.Field("out", "mass"), "mass = 900, fuel mass = 120\nMax. dry mass: 7\n", 900),
        (mdo.Field("out", "mass", "last"), "mass = 900\nspan = 10 m mass = 850\n", 850),
        (mdo.Field("out", "mass"), "mass report\nFuel mass = 120\n", 120),
        (mdo.Field("out", "S", skip=3), "&R\n S= 3*1.5, 2.0, 3.0, 4.0,\n /\n", 2),
        (mdo.Field("out", "S", skip=2), "&R\n S= 1.5, , 3.0, 4.0,\n /\n", 3),
        (mdo.Field("out", "S", skip=3), "&R\n S= 1.5, 2*, 3.0, 4.0,\n /\n", 3),
        (mdo.Field("out", "S", skip=2), "S;1.5;;3.0;4.0\n", 3),
        (mdo.Column("out", "y"), "    x   y\n0  10  20\n1  11  21\n", [20, 21]),
        (mdo.Column("out", "y"), "   x  y\n1 10 20\n2 11 21\n", [20, 21]),
        (
            mdo.Column("out", "cd"),
            '"cd-rfile"\n"Step" "cd"\n("Step" "cd")\n1 0.5\n2 0.4\n',
            [0.5, 0.4],
        ),
    ],
)
def test_what_has_one_reading(read, reader, content, value):
    assert read(reader, content) == value


@pytest.mark.parametrize(
    ("reader", "content"),
    [
        (mdo.Field("out", "Total CL"), "Total CL/CD: 22.0\n"),
        (mdo.Field("out", "MODE"), "MODE 2 = 3.5\n"),
        (mdo.Field("out", "MODE"), "MODE 2 frequency: 3.5\n"),
        (mdo.Field("out", "U"), "U (1) 3.5\n"),
        (mdo.Field("out", "U"), "U 12 3.5\n"),
        (mdo.Field("out", "U"), "U = 2*1.5\n"),
        (mdo.Field("out", "U"), "U = 1.5 x 10^3\n"),
        (mdo.Field("out", "U"), "U = 1 234.5\n"),
        (mdo.Field("out", "STRESS"), "NODE STRESS 95%\n1 2.5 3.5\n"),
        (mdo.Column("out", "CL", -1, "last"), xfoil([0.006]) + "\n" + xfoil([])),
        (mdo.Column("out", "mass", -1), "part mass\nwing 1.5\ntail 0.5\nTOTAL 2.0\n"),
        (mdo.Column("out", "mass", -1), "n mass\n1 1.5\n1 0.5\n------\n2 2.0\n"),
        (mdo.Column("out", "b"), "a b c\n1 2 3\nstep was reduced\n2 3 4\n"),
        (mdo.Column("out", "b"), "a b\na c\n1 2\n"),
        (mdo.Column("out", "Cp"), 'VARIABLES = "x" "Cp"\nZONE I=2, DATAPACKING=BLOCK\n0 1\n5 6\n'),
        (mdo.Regex("out", r"U = (\d+\.\d+)"), "U = 1.5E+03\n"),
        (mdo.Regex("out", r"U = (\d+\.\d+)"), "U = 1.5000-3\n"),
        (mdo.Field("out", "Mach"), "Mach = 1.5-2\n"),
        (mdo.Field("out", "RHO"), " RHO    2.5310 1 1.5620 0\n"),
        (mdo.Field("out", "U", shape=2), "U = 1.2345-31.2345-3\n"),
        (mdo.Field("out", "S", skip=1), "&R\n S= 1.5, , 3.0,\n /\n"),
        (mdo.Field("out", "S", skip=3), "&R\n S= 1.5, 2.0,\n T= 5.0,\n /\n"),
        (mdo.Column("out", "y"), "x y\n1 10 20\n2 11 21\n"),
    ],
)
def test_what_has_two_is_refused(read, reader, content):
    with pytest.raises(mdo.EvaluationError, match=r"^out, line \d"):
        read(reader, content)


def printed_number(rng, value):
    return rng.choice(
        [f"{value:.6f}", f"{value:13.6E}", f"{value:.6E}".replace("E", "D"), f"{value:g}"]
    )


def random_pieces(rng, values):
    """Return texts, each with a reader of it and what that must find."""
    label = rng.choice(["MASS", "Max stress", "CL"])
    lead = rng.choice(
        [" = ", ": ", " (kg) = ", " [N/mm2]: ", " ...... ", "   ", " MPa = ", " (  40%): "]
    )
    decoy = rng.choice(
        [f"{label}/CD = 7", f"{label}_old = 7", f"{label}(2) = 7", f"d{label} = 7", "ITER 7"]
    )
    field = f"{decoy}\n{label}{lead}{printed_number(rng, values[0])}{rng.choice(['', ' kg', '  N = 7'])}\n"
    return [
        (field, mdo.Field("out", str(label)), values[0]),
        (spice(values, rng.integers(1, 9)), mdo.Column("out", "v(out)"), values),
        (nastran(values, rng.integers(1, 9)), mdo.Column("out", "T3"), values),
        (xfoil(values), mdo.Column("out", "CD"), values),
        (forces(values[0]), mdo.Field("out", "Total CD", "first"), values[0]),
        (
            f"&RES\n W= 2*{values[0]}  , {values[-1]} ,\n /\n",
            mdo.Field("out", "W", shape=3),
            values[[0, 0, -1]],
        ),
        (history(values).replace("CL", "CMz"), mdo.Column("out", "CMz", row=-1), values[-1]),
    ]


def test_random_mixtures_give_the_right_number_or_a_refusal(read):
    refused = total = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        pieces = random_pieces(rng, np.round(rng.normal(size=rng.integers(1, 8)) * 10, 3))
        chosen = [pieces[index] for index in rng.permutation(len(pieces))[: rng.integers(1, 5)]]
        between = ["", "\n", "\n END OF STEP\n\n", "\n Elapsed time: 3 s\n"]
        content = "".join(piece[0] + rng.choice(between) for piece in chosen)
        for _, reader, expected in chosen:
            total += 1
            try:
                found = read(reader, content)
            except mdo.EvaluationError:
                refused += 1
            else:
                assert found == pytest.approx(np.asarray(expected).tolist()), (seed, reader)
    assert refused < 0.1 * total


def program(source, outputs, **options):
    return mdo.Executable("code", [sys.executable, "-S", "-c", source], ["x"], outputs, **options)


def test_failure_text_fails_the_call(tmp_path):
    source = "print('CL = 1.6\\nVISCAL:  Convergence failed')"
    outputs = {"f": mdo.Field("stdout.txt", "CL")}
    code = program(source, outputs, fails_on=["NaN", "Convergence failed"], scratch=tmp_path)
    with pytest.raises(mdo.EvaluationError, match="line 2: it printed 'Convergence failed'"):
        code(x=1.0)
    assert program(source, outputs, fails_on="diverged")(x=1.0) == {"f": 1.6}


def test_check_shows_where_each_value_came_from():
    def count(directory):
        return len((directory / "stdout.txt").read_text().split())

    problem = scalar_problem(abs)
    problem.disciplines = [
        program("print('title\\nF = 2.5')", {"f": mdo.Field("stdout.txt", "F"), "n": count})
    ]
    found = mdo.check(problem)
    assert "f = 2.5  from stdout.txt, line 2" in str(found)
    assert found.to_dict()["readings"]["n"] == {"value": 4, "source": "the function count"}


def test_a_huge_file_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("mdo_subsystems.external.settings.LARGEST_BYTES", 2**20)
    source = f"open({str(tmp_path / 'runs')!r}, 'a').write('.'); print('F = 1' + ' ' * 2**21)"
    problem = scalar_problem(abs)
    problem.disciplines = [program(source, {"f": mdo.Field("stdout.txt", "F")})]
    result = mdo.solve(problem)
    assert result.status == "evaluation_failed" and "at most 1 MB" in result.message
    assert len((tmp_path / "runs").read_text()) <= 2


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_real_ngspice_over_several_pages(tmp_path):
    circuit = "rc\nv1 in 0 1\nr1 in out 1k\nc1 out 0 1u ic=0\n.tran 10u 2m uic\n.print tran v(out)\n.end\n"
    (tmp_path / "rc.cir").write_text(circuit)
    subprocess.run(
        ["ngspice", "-b", "rc.cir", "-o", "out"], cwd=tmp_path, check=True, capture_output=True
    )
    time, volts = (read_value(mdo.Column("out", name), tmp_path)[0] for name in ("time", "v(out)"))
    assert len(time) > 150 and volts == pytest.approx(1 - np.exp(-time / 1e-3), abs=1e-3)


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
def test_the_real_gfortran(tmp_path):
    source = """
real(8) :: stress(4) = [1.5, 1.5, 1.5, -2.0], tiny = 1.25d-120
namelist /res/ stress
write (*, nml=res)
write (*, '(a, e14.6)') 'TINY', tiny
write (*, '(a, f4.2)') 'WIDE =', 1e6
end
"""
    (tmp_path / "a.f90").write_text(source)
    subprocess.run("gfortran a.f90 && ./a.out > out", shell=True, cwd=tmp_path, check=True)
    assert read_value(mdo.Field("out", "STRESS", shape=4), tmp_path)[0].tolist() == [
        1.5,
        1.5,
        1.5,
        -2,
    ]
    assert read_value(mdo.Field("out", "TINY"), tmp_path)[0] == 1.25e-120
    with pytest.raises(mdo.EvaluationError, match="not a number"):
        read_value(mdo.Field("out", "WIDE"), tmp_path)[0]
