import numpy as np
import pytest

import mdo
from mdo_subsystems.external.reader import read_value
from mdo_subsystems.external.text import holds

FIELD, COLUMN = mdo.Field("out", after="MASS"), mdo.Column("out", "stress")
TABLE = "node stress\n1 1.5\n2 -2.5\n"


@pytest.fixture
def read(tmp_path):
    def reading(reader, content):
        (tmp_path / "out").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_value(reader, tmp_path)[0]

    return reading


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("MASS = 1.5D+03", 1500),
        ("MASS 1.234-105\n", 1.234e-105),
        ("MASS 1.234+105\n", 1.234e105),
        ("MASS=-1E5", -1e5),
        ("MASS: .5", 0.5),
        ("MASS 7.\n", 7),
        ("MASS-1.5\n", -1.5),
        ("MASS = 1.0E+00-2.0E+00", 1),
        ("MASS = \N{MINUS SIGN}2.5", -2.5),
        ("MASS (kg/m3) = 12.5", 12.5),
        ("MASS [N/mm2]: 12.5 MPa", 12.5),
        ("MASS °C = 21.5°C", 21.5),
        ("MASS ........ 12.5kg", 12.5),
        ("MASS = 2.5, COST = 3", 2.5),
        ("MASS;12,5\n", 12.5),
        ("MASS,12.5,3.5\n", 12.5),
        ('"MASS","12.5"\n', 12.5),
        ("The MASS is 12.5.\n", 12.5),
        ("MASS =\n  12.5\n", 12.5),
        ("  MASS\n  12.5\n", 12.5),
        ("MASS REPORT 2024\nMASS2 = 1\nBIOMASS = 2\nMASS = 3\n", 3),
        ("MASS = 3\nMASS = 3.0\n", 3),
    ],
)
def test_a_field(read, text, value):
    assert read(FIELD, text) == value


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("title\nMASS = ******** COST = 3\n", 2),
        ("title\nMASS = NaN\n4\n", 2),
        ("MASS = -Infinity\n", 1),
        ("MASS = 1.#IND\n", 1),
        ("MASS = 1.5E+999\n", 1),
        ("title\nCOST = 3\n", 2),
        ("title\nMASS = ", 2),
        ("title\nMASS = 1.5D+", 2),
        ("COST = 1.234E+03\nMASS = 1.5", 2),
        ("COST = 1.234E+03\nMASS = 1.567E+0", 2),
        ("MASS =\nCOST = 3\n", 2),
        ("MASS not converged, iterations = 50\n", 1),
        ("MASS = 1,234.5\n", 1),
        ("MASS = 1,5\n", 1),
        ("MASS = 1\N{NO-BREAK SPACE}234.5\n", 1),
        ("MASS = 1.2345.678\n", 1),
        ("MASS = 1.5-\n", 1),
        ("MASS = 1.23*******\n", 1),
        ("MASS = 3/4\n", 1),
        ("MASS = 1\nMASS = 2\n", 2),
        ("COST MASS\n1 2\n", 1),
        ("", 1),
    ],
)
def test_a_doubtful_field_fails_with_file_and_line(read, text, line):
    with pytest.raises(mdo.EvaluationError, match=f"^out, line {line}: "):
        read(FIELD, text)


def test_occurrences_and_blocks(read):
    log = "U 1\nU 2\nU 3\n"
    picks = [read(mdo.Field("out", "U", occurrence), log) for occurrence in ("first", 2, "last")]
    assert picks == [1, 2, 3]
    for reader, text in [
        (mdo.Field("out", "U", "last"), log + "U ****\n"),
        (mdo.Field("out", "U", 4), log),
    ]:
        with pytest.raises(mdo.EvaluationError):
            read(reader, text)
    block = "U at time 1.0\n\n 1 1.0E+00-2.0E+00\n 2-3.0D-01 4.0-100\n".replace(" 2-", " 2 -")
    assert read(mdo.Field("out", "U", shape=(2, 3), lines_below=1, column=2), block).tolist() == [
        -2,
        4e-100,
    ]
    assert read(mdo.Field("out", "U", skip=1, decimal=","), "U = 1,5 2,5\n") == 2.5
    with pytest.raises(mdo.EvaluationError, match="ends after 6 of the 9"):
        read(mdo.Field("out", "U", shape=(3, 3), lines_below=1), block)


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "node,stress\n1,1.5\n2,-2.5",
        '"node", "stress"\n"1", "1.5"\n"2", "-2.5"\n',
        'node,stress\n1,"1,5"\n2,"-2,5"\n',
        "node;stress\n1;1,500\n2;-2,500\n;\n",
        "node\tstress\n1\t1,5\n2\t-2,5\n",
        "| node | stress |\n|---|---|\n| 1 | 1.5 |\n| 2 | -2.5 |\n",
        "Peak stress\n\nnode stress\n---- ------\n1 1.5\n\n2 -2.5\n\nEND OF RUN\n",
        "Run 7: stress, by node\nnode,stress\n1,1.5\n2,-2.5\nTotal,-1\n",
        "# x [mm]  stress [N/mm²]\n1.0E+00 0.15D+01\n2.0E+00-2.5E+00\n",
        "node stress\n[-] [°C]\n1 1.5\n2 -2.5\nelapsed time 3 s\n",
        "bar name   stress\nleft   1.5\nright  -2.5\n",
        "stress\n1,5\n-2,5\n",
        "NODE STRESS\n1 1.5\n2 -2.5\n",
        TABLE + "\nnode strain\n1 7\n",
    ],
)
def test_a_column(read, text):
    assert read(COLUMN, text).tolist() == [1.5, -2.5]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("node stress\n1 1.5\n2 ******\n", 3),
        ("node stress\n1 NaN\n2 1\n", 2),
        ("stress\n1.5\nnan\n", 3),
        ("node,stress\n1,\n2,1\n", 2),
        ("node stress z\n1 1.5 0\n2 1.\n", 3),
        ("node stress\n1 1.500E+00\n2 2.5", 3),
        ("node,stress\n1,1,5\n2,2,5\n", 2),
        ("node\tstress\n1\t1,500\n", 2),
        ("node;stress\n1;1,5\n2;1.500\n", 3),
        ("node stress\n1 1.5\nWARNING\n2 2.5\n", 3),
        ("node stress stress\n1 1 2\n", 1),
        ("node stress\n", 1),
        ("node strain\n1 2\n", 2),
        (TABLE + "node stress\n1 9\n2 9\n", 4),
    ],
)
def test_a_doubtful_column_fails_with_file_and_line(read, text, line):
    with pytest.raises(mdo.EvaluationError, match=f"^out, line {line}: "):
        read(COLUMN, text)


def test_one_row_of_one_table(read):
    assert (
        read(
            mdo.Column("out", "stress", row=-1, occurrence="last"),
            TABLE + "node stress\n1 8\n2 9\n",
        )
        == 9
    )


def test_json(read):
    text = '{"a": {"b": 1.5e3, "c.d": [[1, 2], [3, "4D0"]]}}'
    assert read(mdo.JsonKey("out", "a.b"), text) == 1500
    assert read(mdo.JsonKey("out", "a.c.d"), text).tolist() == [[1, 2], [3, 4]]
    assert read(mdo.JsonKey("out", "a.c.d[1].0"), text) == 3


@pytest.mark.parametrize(
    "value", ["NaN}", "null}", "true}", '"high"}', "[1, [2]]}", "{}}", "1.", '1, "b": 2}', "1e999}"]
)
def test_doubtful_json_fails_with_file_and_line(read, value):
    with pytest.raises(mdo.EvaluationError, match=r"^out, line 2: "):
        read(mdo.JsonKey("out", "b"), '{"a": 1,\n"b": ' + value)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_ends(read, encoding, newline):
    def saved(text):
        return text.replace("\n", newline).encode(encoding)

    assert read(mdo.Field("out", "T [°C]"), saved("T [°C] = 21.5\n")) == 21.5
    assert read(mdo.Column("out", "T °C"), saved("T °C;p\n21,5;1\n")).tolist() == [21.5]
    assert read(mdo.JsonKey("out", "°C"), saved('{"°C":\n21.5}\n')) == 21.5


@pytest.mark.parametrize("seed", range(5))
def test_fortran_fields_that_touch_read_back(read, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=40) * 10.0 ** rng.integers(-200, 200, 40)

    def e_format(value):
        mantissa, exponent = f"{value: .8E}".split("E")
        return mantissa + ("D" if len(exponent) == 3 else "") + exponent

    text = "U\n" + "".join(e_format(v) + "\n" * (i % 5 == 4) for i, v in enumerate(values))
    assert read(mdo.Field("out", "U", shape=40), text) == pytest.approx(values, rel=1e-8, abs=0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_short_files_of_any_length_keep_their_letters(read, encoding):
    rng = np.random.default_rng(0)
    for label in ["T [°C]", "Größe", "A [m²]", "µ", "Coût (€)", "<?xml encoding='latin-1'?> é"]:
        for digits in range(1, 9):
            value = round(rng.uniform(1, 99), digits)
            assert read(mdo.Field("out", label), f"{label} = {value}\n".encode(encoding)) == value


def test_a_hole_in_a_file_does_not_join_two_numbers(read):
    with pytest.raises(mdo.EvaluationError):
        read(FIELD, "MASS 1.2\0\0\0\00034\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_phrase_is_found_across_the_pieces_of_a_long_log(encoding, tmp_path, monkeypatch):
    monkeypatch.setattr("mdo_subsystems.external.settings.PIECE", 16)
    for lines in range(12):
        (tmp_path / "log").write_bytes(("Maß\n" * lines + "Lösung fehlt\n").encode(encoding))
        assert holds(tmp_path / "log", ["NaN", "Lösung fehlt"]) == ("Lösung fehlt", lines + 1)
        assert holds(tmp_path / "log", ["Lösung da"]) is None
