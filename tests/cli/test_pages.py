import pytest

from fplab.cli import main


@pytest.mark.parametrize("command", ["bound", "improve"])
def test_out_takes_a_file_as_well_as_a_folder(command, tmp_path, capsys):
    page, theirs = tmp_path / "page.html", tmp_path / "theirs.html"
    theirs.write_text("mine")
    words = [command, "x*x - 1", "x=2..3", "--format", "IF(10,2)", "--out"]
    assert main([*words, str(page)]) == 0 and "<h1" in page.read_text("utf-8")
    assert main([*words, str(theirs)]) == 2 and theirs.read_text() == "mine"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["page.html", "theirs.html"]
    assert f"Open {page}" in capsys.readouterr().err
