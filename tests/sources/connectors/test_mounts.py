"""A folder that is not mounted, against one that is there and lacks a day's files."""

import errno
import os
import pickle
import shutil
from pathlib import Path

import pytest

from settlement.core.errors import InputError, OutageError
from settlement.core.periods import Period
from settlement.pipeline.runner import compute
from settlement.rulebook.loader import load_rules
from settlement.sources.locate import open_source
from tests.operating import regulating_day

DAY = "2024-06-03"


@pytest.fixture
def share(tmp_path):
    return regulating_day(DAY).write(tmp_path / "share")


@pytest.fixture(params=["folder", "sources file"])
def source(request, share, sources_file):
    return share if request.param == "folder" else sources_file('[[folder]]\npath = "share"')


def validate(source):
    day = Period.parse(DAY)
    compute(day, open_source(str(source)), load_rules(day.first_day), None)


@pytest.mark.parametrize("leaves_a_stub", [False, True])
def test_an_unmounted_folder_is_an_outage(leaves_a_stub, source, share, cli):
    shutil.rmtree(share)
    if leaves_a_stub:
        share.mkdir()
    with pytest.raises(OutageError, match="mounted") as outage:
        validate(source)
    # A worker in another process reports it the same.
    assert str(pickle.loads(pickle.dumps(outage.value))) == str(outage.value)
    assert "cannot be reached" in cli("check", DAY, "--source", source, ok=False).err


def test_an_archived_day_is_no_outage(source, share):
    shutil.rmtree(share / DAY)
    with pytest.raises(InputError) as error:
        validate(source)
    assert error.value.late
    assert not isinstance(error.value, OutageError)


def test_a_folder_of_rare_tables_must_show_that_it_is_there(share, sources_file, tmp_path):
    source = sources_file(
        '[[folder]]\npath = "share"\n[[folder]]\npath = "rare"\ntables = ["pickups"]'
    )
    (tmp_path / "rare").mkdir()
    with pytest.raises(OutageError, match=r"\.keep"):
        validate(source)
    (tmp_path / "rare" / ".keep").touch()
    validate(source)


def test_a_link_to_an_unmounted_folder_is_an_outage_for_its_days(source, share, tmp_path):
    (share / "2023-01").symlink_to(tmp_path / "old")
    validate(source)
    (share / "telemetry").symlink_to(tmp_path / "unmounted")
    with pytest.raises(OutageError, match="telemetry"):
        validate(source)


@pytest.mark.parametrize("action", ["list", "read"])
def test_a_share_whose_server_has_gone_is_an_outage(action, source, share, monkeypatch):
    owner, name = (os, "scandir") if action == "list" else (Path, "read_bytes")
    works = getattr(owner, name)

    def stale(path):
        if Path(path).is_relative_to(share / DAY):
            raise OSError(errno.ESTALE, "Stale file handle", str(path))
        return works(path)

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, stale)
        with pytest.raises(OutageError, match="Stale file handle"):
            validate(source)
