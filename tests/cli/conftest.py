import json
from typing import NamedTuple

import pytest
from runs.support import write_config

from simforest.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def text(self):
        """Standard output, however it was wrapped or padded."""
        return " ".join(self.out.split())

    @property
    def facts(self):
        assert (self.status, self.err) == (0, "")
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def simforest(tmp_path, monkeypatch, capfd):
    """The command, in this process, in a folder that holds small.toml. What a solver prints is caught too."""
    monkeypatch.chdir(tmp_path)
    write_config(tmp_path / "small.toml")

    def command(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *more])
        return Outcome(stop.value.code, *capfd.readouterr())

    return command
