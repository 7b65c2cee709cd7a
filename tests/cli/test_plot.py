"""The file that `crash --plot` writes."""

import pytest

figure = pytest.importorskip("matplotlib.figure")

TABLE = "t,x_g,y_g,z_g\n" + "".join(f"{n / 1000},{n % 50 / 10},0,0\n" for n in range(200))


@pytest.mark.parametrize(
    ("name", "start"), [("a.svg", b"<?xml"), ("a.PDF", b"%PDF"), ("a.jpg", b"\xff\xd8")]
)
def test_the_suffix_tells_the_format(run, tmp_path, name, start):
    assert run("crash", "--plot", tmp_path / name, stdin=TABLE).status == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_plot_that_fails_leaves_the_old_one(run, tmp_path, monkeypatch):
    def fail(self, file, **options):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(figure.Figure, "savefig", fail)
    (path := tmp_path / "a.png").write_bytes(b"old")
    status, _, err = run("crash", "--plot", path, stdin=TABLE)
    assert (status, "a.png: No space left" in err) == (1, True)
    assert (path.read_bytes(), list(tmp_path.glob(".a.png*"))) == (b"old", [])
