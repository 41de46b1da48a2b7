import errno

import pytest

from semodem import SemodemError
from semodem.support.files import atomic_path, write_atomically


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), SemodemError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(failure, raised, tmp_path):
    def write_half():
        with atomic_path(tmp_path / "result") as temporary:
            temporary.write_text("hal")
            raise failure

    write_atomically(tmp_path / "result", "whole")
    with pytest.raises(raised):
        write_half()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("result", "whole")]
