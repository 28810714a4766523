import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_logs():
    """The folder of public logs, which are other people's data and so not in this repository."""
    folder = Path(os.environ.get("QUEUECAST_REAL_LOGS", Path(__file__).resolve().parents[2] / "shared" / "logs"))
    if not folder.is_dir():
        pytest.skip("the public logs are absent; set QUEUECAST_REAL_LOGS to their folder")
    return folder
