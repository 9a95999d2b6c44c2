"""What a worker loads. Ten thousand of them may start at once on one shared file system."""

import re
import sys

import pytest

from support import QUEUE, cli, shell

UNNEEDED = r"scipy\.(special|linalg|stats|optimize|sparse)|pandas|matplotlib|rich|parallel_regen\.(tables|papers)"


@pytest.mark.parametrize("model", [QUEUE, "mm1"], ids=["a user's", "built in"])
def test_an_array_task_loads_no_library_that_only_an_analysis_needs(model):
    words = ["run", model, "--replications=100", "--seed=1", "--workers=1", "--out=run"]
    cli(*words, "--task=0/2")  # it fills the compile cache
    said = shell([sys.executable, "-X", "importtime", "-m", "parallel_regen", "resume", "run", "--task=1"]).stderr
    loaded = re.findall(r"^import time:.*\| +(\S+)$", said, re.MULTILINE)
    assert "h5py" in loaded and not [name for name in loaded if re.match(UNNEEDED, name)]
