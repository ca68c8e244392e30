"""A table of scenarios or points is read as it was meant, or refused with its line."""

import csv

import numpy as np
import pytest

import mdo


def bar():
    names = ["area", "force", "share", "heat"]
    model = mdo.Discipline("bar", lambda area, force, **_: force / area, names, ["stress"])
    problem = mdo.Problem([model])
    problem.variable("area", 10, lower=0.1)
    problem.parameter("force", 7, units="N")
    problem.parameter("share", 1)
    problem.parameter("heat", 300, units="K")
    return problem


def as_scenarios(path, name):
    (problem := bar()).scenarios(path)
    return [each[name] for each in problem.cases.cases.values()]


def as_points(path, name):
    return [each.given[name] for each in mdo.sample(bar(), path)]


@pytest.fixture(params=[as_scenarios, as_points])
def read(request, tmp_path):
    def column(text, name="force"):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return request.param(tmp_path / "table.csv", name)

    return column


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("Case,Force [N]\na,200\nb,500\n", "force", [200, 500]),
        ("Case,Force (kN)\na,2\nb,0.5\n", "force", [2000, 500]),
        ("Case;heat [degC]\na;20\nb;-40,5\n", "heat", [293.15, 232.65]),
        ("Case,share [-]\na,0.5\nb,1\n", "share", [0.5, 1]),
        ("Case,share [%]\na,50\nb,7.5\n", "share", [0.5, 0.075]),
        ("Case;share\na;50 %\nb;7,5%\n", "share", [0.5, 0.075]),
        ('Case,force\na,"1,500.00"\nb,950\nc,"12,000"\n', "force", [1500, 950, 12000]),
        ("Case;force;share\na;950;0,5\nb;1.500;1\n", "force", [950, 1500]),
        ("Case;force\na;1\u202f500\nb;1'250'000\n", "force", [1500, 1250000]),
        ("Case,force\na,1.500\nb,2.250\n", "force", [1.5, 2.25]),
        ('Case,force,Remark\na,1,"two\nlines"\nb,2,6" pipe\n', "force", [1, 2]),
        (",kN\nCase,force\na,2\nb,3\n", "force", [2000, 3000]),
        ("kN\nforce\n2\n", "force", [2000]),
        ("Points\nforce,share\n2,1\n", "force", [2]),
        ("Case,force,share\n,[kN],-\na,2,1\n", "force", [2000]),
        ("Case,force / kN,Date\na,2,30.12.2026\n", "force", [2000]),
        ("# force in kN,share %\n2,50\n", "share", [0.5]),
        ("Case,heat (℃)\n#1,20\n#2,30\n", "heat", [293.15, 303.15]),
        ("Case,heat (deg C)\na,20\n", "heat", [293.15]),
        ("Case,force\nmin,10\nmean,20\nmax,30\n", "force", [10, 20, 30]),
        ("force\n1\n3\n1\n3\n2\n", "force", [1, 3, 1, 3, 2]),
        ("Case,force\nlow,1\nhigh,3\ncentre,2\n", "force", [1, 3, 2]),
    ],
)
def test_what_is_certain_is_read(read, text, name, values):
    assert read(text, name) == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case;force\na;950\nb;1.500\n", "line 3: '1.500' can be read in more than one way"),
        ("case,force\na,950\nb,1.500\n", "more than one way"),
        ("case\tforce\na\t1.500\nb\t12.000\n", "more than one way"),
        ("case,force,probability\na,1,90%\nb,2,10%\n", "'probability' is no input"),
        ('case,share,Design load\na,0,"1,500.00"\n', "'Design load' is no input"),
        ("case,share,Price\na,0,$15.00\n", "'Price' is no input"),
        ('case,force,remark\na,1,"as built\nb,2,x\nc,3,y\n', "quotation mark above is not closed"),
        ("case,force\na,1\nb,3\n,4\n", "line 4: this row may be a sum"),
        ("case,force\na,1\nb,1\nc,2\nAverage,1.33\n", "line 5: this row may be a sum or a mean"),
        ("case,force\na,1\nb,3\n\nall,4\n", "line 5: this row may be a sum"),
        ("case,force\na,10\nb,20\nc,60\nRazem,90\n", "line 5: this row may be a sum"),
        ("case,force\na,10\nb,20\nc,60\nØ,30\n", "line 5: this row may be a sum"),
        ("case,force\na,10\nb,20\nc,70\nMean,33\n", "line 5: this row may be a sum"),
        ("case,force\na,10\nb,20\n\nMin,10\nMax,20\n", "line 5: this row may be a sum"),
        ("case,force\na,10\nb,20\nStd dev,7.07\n", "line 4: this row may be a sum"),
        ('case,force,remark\na,1,new\nb,2,"\nc,9,"\nd,4,x\n', "quotation mark above"),
        ("case,force\na,1\n#b,200\n", "line 3: it may be commented out"),
        ("case,force [m]\na,1\n", "'force' is in m, and that input in N"),
        ("case,share [kN]\na,1\n", "has no unit; give it units="),
    ],
)
def test_what_is_doubtful_is_refused(read, text, message):
    with pytest.raises(mdo.ProblemError, match=message):
        read(text)


def test_numbered_cases_do_not_tell_the_decimal_mark(tmp_path):
    (tmp_path / "table.csv").write_text("case;force\n1.1;950\n1.2;1.500\n")
    with pytest.raises(mdo.ProblemError, match="more than one way"):
        as_scenarios(tmp_path / "table.csv", "force")


def test_no_locale_and_format_is_misread(tmp_path):
    rng, path, taken = np.random.default_rng(0), tmp_path / "table.csv", 0
    locales = [".,,", ".,\t", ",.;", ",.\t", ",\u00a0;", ".';"]  # mark, group, delimiter
    for _ in range(300):
        mark, group, delimiter = locales[rng.integers(len(locales))]
        decimals, grouped = rng.integers(4), "," * rng.integers(2)
        values = np.round(rng.normal(size=3) * 10.0 ** rng.integers(0, 7, 3), decimals)
        cells = [f"{each:{grouped}.{decimals}f}" for each in values]
        cells = [each.translate({ord("."): mark, ord(","): group}) for each in cells]
        with path.open("w", encoding="utf-8", newline="") as file:
            rows = [("case", "force"), *zip("abc", cells, strict=True)]
            csv.writer(file, delimiter=delimiter).writerows(rows)
        try:
            assert as_scenarios(path, "force") == list(values), path.read_text()
            taken += 1
        except mdo.ProblemError as error:
            assert "more than one way" in str(error)
    assert taken > 240
