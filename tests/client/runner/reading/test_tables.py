"""Tables in the shapes that solvers write, with made-up numbers, through `run` and `import`."""

# ruff: noqa: E501
import io
import subprocess
import sys

import openpyxl
import pytest

from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._tables import importing
from tests.studies import plane

# In each, the last row has cl = 0.75 and cd = 0.025.
SHAPES = {
    "SU2": '"Inner_Iter",     "CD"     ,     "CL"    \n  0,  0.9,  0.1\n  1,  0.025,  0.75\n',
    "SU2's screen": "+-----------+\n|  Inner_Iter|   CL|   CD|\n+-----------+\n| 0| 0.1| 0.9|\n"
    "| 1| 0.75| 0.025|\n+-----------+\n",
    "OpenFOAM": "# Force\n# CofR : (0 0 0)\n#\n# Time  \t(cd cl cs)\t(px py pz)\n"
    "1\t(9 9 0)\t(1 1 1)\n2\t(0.025 0.75 0)\t(1 1 1)\n",
    "OpenFOAM's coefficients": "# Time \tCd \tCl \tCl(f) \tCl(r)\n1 \t9\t9\t1\t8\n2\t0.025\t0.75\t1\t2",
    "XFOIL": " Calculated polar for: thin wing\n\n Mach =   0.000     Re =     1.000 e 6\n\n"
    "   alpha    CL        CD       CDp\n  ------ -------- --------- ---------\n"
    "   0.000   0.1000   0.90000   0.00100\n   4.000   0.7500   0.02500   0.00200\n",
    "Fluent": '"lift-rfile"\n"Iteration" "cd etc.."\n("Iteration" "cd" "cl")\n1 9 9\n2 0.025 0.75\n',
    "Fluent's console": "  iter  continuity          cd          cl     time/iter\n"
    "     1  1.0000e+00  9.0000e+00  9.0000e+00  0:00:10   99\n"
    "     2  5.0000e-01  2.5000e-02  7.5000e-01  0:00:09   98\n",
    "Star-CCM+": '"Iteration","Cd Monitor: Force Coefficient","Cl Monitor: Force Coefficient"\n'
    "1,9,9\n2,0.025,0.75\n",
    "Abaqus": "   THE TABLE FOR THE SET TIP\n\n       NODE FOOT-   CL          CD\n            NOTE\n\n"
    "          2       0.000       0.000\n          9      7.5000E-01  2.5000E-02\n",
    "Nastran": "      POINT ID.   TYPE          CL             CD\n"
    "             1      G      0.0            0.0\n             2      G      7.500000E-01   2.5E-02\n",
    "Tecplot": 'TITLE = "wing"\nVARIABLES = "step", "cl", "cd"\nZONE T="all"\n1 9 9\n2 0.75 0.025\n',
    "COMSOL": "% Model: wing.mph\n% Time (s)   cl (1)   cd (1)\n0 9 9\n1 0.75 0.025\n",
    "MATLAB": "    step     cl      cd  \n    ____    ____    _____\n\n     1      9       9\n"
    "     2      0.75    0.025\n",
    "pandas": "     cl     cd\n0  9.00  9.000\n1  0.75  0.025\n",
    "units in brackets": "t [s] cl [-] cd [-]\n0 9 9\n1 0.75 0.025\n",
    "a row of units": "t,cl,cd\ns,N,N\n0,9,9\n1,0.75,0.025\n",
    "numbered columns": "# 1:step 2:cd 3:cl\n1 9 9\n2 0.025 0.75\n",
    "a column named #": "# cd cl\n1 9 9\n2 0.025 0.75\n",
    "a comment's mark": "# cd cl\n9 9\n0.025 0.75\n",
    "Markdown": "| `cl` | **cd** |\n|:--|--:|\n| 9 | 9 |\n| 0.75 | 0.025 |\n",
    "a box": "┌────┬────┐\n│ cl │ cd │\n├────┼────┤\n│ 0.75 │ 0.025 │\n└────┴────┘\n",
    "single quotes": "'step';'cl';'cd';\n1;9;9;\n2;0,75;0,025;\n",
    "a repeated header": "step cl cd\n1 9 9\nstep cl cd\n2 0.75 0.025\n",
}


@pytest.mark.parametrize("text", SHAPES.values(), ids=SHAPES)
def test_run_reads_the_last_row(read, text):
    found = read(text, ["cl", "cd"])
    assert (found.values, found.failure) == ({"cl": 0.75, "cd": 0.025}, None)


@pytest.mark.parametrize("text", SHAPES.values(), ids=SHAPES)
def test_import_finds_the_same_header(text):
    content = plane(parameters={"cl": {"low": 0, "high": 9}}, objectives={"cd": "minimize"})
    layout = Layout.of(study_file.to_request(content).definition)
    found = importing.read(text.encode(), layout, None, None)
    assert found.problems == {}
    assert (found.trials[-1].params["cl"].real, found.trials[-1].values["cd"]) == (0.75, 0.025)


@pytest.mark.parametrize(
    "text",
    [
        "t f g\n1 9 9\nt g extra f\n2 2 0 1\n",
        "t,f,g\n1,1,2\nt,a,b\n1,9,9\n",
        "t f g\n1 1 2\n\nForces on the wall\nx y\n9 9\n8 8\n",
        "t f\n1 1\n\nt g\n1 2\n",
        "f = 1\nt   g\n1   9\n2   2\n",
        "t f g\n1 9 9\n2 1 2\ntook 10 11\nelapsed 3 s\n",
        "case,f,g\nA,1,2\nB,1,2\n",
        "part,f,g\nwing,9,9\ntail,8,8\nf = 1\ng = 2\n",
        "t,f,g\n1,9,9\n2,1.04,2\nf = 1.0\ng = 2\n",
        "date,f,g\n2026-01-31 23:59,9,9\n2026-02-01 00:00,1,2\n",
        "run,step,f,g\n7,1,9,9\n7,2,1,2\n",
        "Wing polar data\nstep f g\n1 9 9\n2 1 2\n",
        "X_Value\tf\tg\tComment\n0.1\t1\t2\n",
        "t,f,g,note\n1,9,9,begun\n2,1,2\n",
        '@ s0 legend "f"\n@ s1 legend "g"\n1.0 9 9\n2.0 1 2\n',
        "# Column 1: time\n# Column 2: g\n# Column 3: f\n1.0 9 9\n2.0 2 1\n",
        "t,f,g\n1,9,9\nfinal,1,2\n",
        "t,f,g\n1,1,2\nmean,1,2\n",
        "t f g\n1 9 9\nf = 1\ng = 2\n",
    ],
)
def test_a_table_is_told_from_what_stands_round_it(read, text):
    found = read(text)
    assert (found.values, found.failure) == ({"f": 1, "g": 2}, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,f,g\n1,1,2\n2,3,4\nTotal,4,6", "'2,3,4', and also line 4, 'Total,4,6', which may sum"),
        ("t f g\n1 1 2\n2 3 4\nmean 2 3\n", "may sum"),
        ("case;f;g\nA;1;2\nB;3;4\nSumme:;4;6\n", "may sum"),
        ("t,f,g\n1,1,2\n2,3,4\n,4,6", "may sum"),
        ("f g\n1 2\n3 4\n-----\n4 6\n", "may sum"),
        ("f,g\n1,2\n3", "does not fit"),
        ("t f g\n1 1 2\nwriting\n2 3", "cut short"),
        ("f,g\n1,2\n0,25,1500", "does not fit"),
        ("f,g\n0,25,1500", "cannot be read"),
        ("f,g\n1,2\n*****,*****", "not a number"),
        ("t f g\n1 1 2\n2 diverged diverged", "not a number"),
        ("t,f,g\n1,1,2\n2,,", "not a number"),
        ("f,g\n1,2\na,b\n3,4", "another table"),
        ("t f g\n1 1 2\n2 1 2\nnode x y\n70 3 4", "another table"),
        ("zone   f   g\ninlet  1   2\noutlet 3   4\n", "no history"),
        (",,f [kWh],g\n,Heating,900,1\n,Cooking,50,2\n,Generators,0,3\n", "line 4, ',Generators"),
        ("part   f   g\nwing   1   2\ntail fin 3 4\n", "does not fit"),
        ("x,f,g\n0.5,1,2\n0.2,3,4\n0.9,5,6\n", "no history"),
        ("floor,f,g\n1st,1,2\n2nd,3,4\n", "no history"),
        (
            "  a   f   g\n  1   1   2\n  Kinetic En.   Total Energy   T\n  5   3   4\n",
            "another table",
        ),
        ("mode f g\n1 1 2\n2 3 4\n", "no history"),
        ("t,node,f,g\n1,1,1,2\n1,2,3,4\n2,1,5,6\n2,2,7,8\n", "no history"),
        ("t,f,g\n3,1,2\n2,3,4\n1,5,6\n", "no history"),
        ("zone,f,g\nin,1,2\n\nzone,f,g\nout,3,4\n", "there is line 2"),
        ("f g\ngain temp\n2e-12 3e-12\n40 25\n", "part of a header"),
        ("index f g\ngain temp run\na b c\n1 2 3\n40 25 1\n50 60 70\n", "part of a header"),
        ("f g h\ntemp\n1 2 3\n25\n", "does not fit"),
        ("Computing f and g\n1 2 3 4\n", "cannot be read"),
        ("t f g\n1 1 2\n2 1 2\nnode x y\n3 3 4", "another table"),
        ("t,f,g,h\n1,1,2,3\n2,3,4", "cut short"),
        ("f ,F,g ,G\n1,2,3,4\n", "several columns"),
        ("a,f,g\n1,1,2\n\nb,c,f,g\n1,1,3,4\n", "'1,1,2', and then line 5, '1,1,3,4'"),
        ("f = 0\ng = 0\nt,f,g\n1,1,2\n", "and then line 4, '1,1,2'"),
    ],
)
def test_an_unclear_last_row_fails_and_no_earlier_one_stands_in(read, text, message):
    found = read(text)
    assert found.values == {}
    assert message in found.failure


@pytest.mark.parametrize(
    "title", ["total force vector", "Reaction force sums", "force at the wall", "force on wall:"]
)
def test_a_title_is_no_header(read, title):
    numbers = " ".join(map(str, range(len(title.split()))))
    assert "cannot be read" in read(f"{title}\n{numbers}\n", ["force"]).failure
    assert read(f"force = 7\n{title}\n{numbers}\n", ["force"]).values == {"force": 7}


def test_the_last_row_of_a_table_that_counts_no_time_brings_a_warning(read):
    for text in ("node f g\n1 9 9\n2 1 2\n", "node f g\n1 9 9\n\nnode f g\n2 1 2\n"):
        found = read(text)
        assert found.values == {"f": 1, "g": 2}
        assert "f is taken from the last row" in found.warnings[0]
    assert read("step f g\n1 9 9\n2 1 2\n").warnings == []


def test_units_come_from_the_header_or_the_row_below_it(read):
    assert read("t,f [ns],g\n,,(kPa)\n1,1,2\n").units == {"f": "ns", "g": "kPa"}
    assert read("# t f g\n# s ns kPa\n1 1 2\n").units == {"f": "ns", "g": "kPa"}
    assert read("t    f     g\n     (ns)  (kPa)\n1    1     2\n").units == {"f": "ns", "g": "kPa"}


@pytest.mark.parametrize(
    "rows", [[["f", 1], ["g", 2, "kPa"]], [["t", "f", "g", "note"], [1, 1, 2]]]
)
def test_a_workbook(read, rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    assert read(data.getvalue()).values == {"f": 1, "g": 2}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_header_that_changes_in_the_middle_of_a_long_table_is_followed(read, encoding):
    rows = "".join(f"{i},9.5e-1,8.5e-1\r\n" for i in range(120_000))
    found = read(f"t,f,g\r\n{rows}t,g,f\r\n{rows}0,2,1\r\n".encode(encoding))
    assert (found.values, found.sources["f"].line) == ({"f": 1, "g": 2}, 240_003)


@pytest.mark.slow
def test_a_table_of_a_gigabyte_is_read_in_bounded_memory(tmp_path):
    block = "".join(f"{i} {i * 1.1:.12e} {i * 2.2:.12e} {i * 3.3:.12e}\n" for i in range(20_000))
    with (path := tmp_path / "out").open("w") as file:
        file.write("# t f g h\n")
        file.writelines([block] * (10**9 // len(block) + 1))
        file.write("0 1 2 3\n")
    code = (
        "import pathlib, sys; from paretod._runner.reading import files\n"
        "folder, names = pathlib.Path(sys.argv[1]), {'f': ['out'], 'g': ['out']}\n"
        "print(files.read(folder, names, files.Wanted(list(names))).values)\n"
        "print(pathlib.Path('/proc/self/status').read_text().partition('VmHWM:')[2].split()[0])"
    )
    try:
        said = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    finally:
        path.unlink()
    values, kilobytes = said.splitlines()
    assert (values, int(kilobytes) < 150_000) == ("{'f': 1.0, 'g': 2.0}", True)
