import subprocess
import sys

import pytest

PROGRAM = """
import sys
from settlement.system.startup import tune_process
tune_process()
import settlement.pipeline.runner
print([name for name in ("pandas", "hypothesis") if name in sys.modules])
import pandas
print(pandas.Series([1, 2]).sum())
"""


@pytest.mark.slow
def test_pandas_is_kept_from_pandera_and_from_nothing_else():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n3\n", "")
