import pytest

from paretod._runner.reading.history import History

ROWS = [(1.0, {"f": 0.5, "g": 2.0}), (2.0, {"f": 0.25, "g": 3.5})]
FILES = {
    "openfoam": "# Forces\n# Time \tf \tresidual \tg\n1\t0.5\t1e-3\t2\n2\t0.25\t1e-4\t3.5\n",
    "csv": 'Time,"f",g\r\n1,0.5,2\r\n2,0.25,3.5\r\n',
    "semicolons": "Lauf 7\nTime;f;g\n1;0,5;2\n2;0,25;3,5\n",
    "units": "Time [s], f [m], g\n1, 0.0005, 2\n2, 0.00025, 3.5\n",
    "restarted": "Time f g\n1 0.5 2\nrestarting\nTime g f\n2 3.5 0.25\n",
    "another table": "Time f g\n1 0.5 2\n2 0.25 3.5\nzone min max\n3 7 9\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_grows_byte_by_byte_gives_each_row_once(tmp_path, kind, encoding):
    data, history = FILES[kind].encode(encoding), History("Time", ["f", "g"], {"f": "mm"})
    path, rows = tmp_path / "history.dat", []
    for size in range(len(data) + 1):
        path.write_bytes(data[:size])
        rows += history.read(path)
    assert rows == ROWS


def test_a_file_that_is_written_anew_is_read_anew(tmp_path):
    path, history = tmp_path / "history.dat", History("Time", ["f"], {})
    path.write_text("Time f\n9 0.5\n")
    history.read(path)
    path.write_text("Time f\n10 0.25\n11 0.12")
    assert history.read(path) == [(10, {"f": 0.25})]
    assert history.read(path, ended=True) == [(11, {"f": 0.12})]


def test_a_long_history_is_thinned_and_keeps_its_last_row(tmp_path):
    (path := tmp_path / "history.dat").write_text(
        "Time f\n" + "".join(f"{i} {2 * i}\n" for i in range(20_000))
    )
    rows = History("Time", ["f"], {}).read(path)
    assert 100 < len(rows) < 1000
    assert rows[-1][0] == 19_999
    assert all(values == {"f": 2 * count} for count, values in rows)
