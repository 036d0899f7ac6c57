from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.fixture
def distributed(monkeypatch):
    """Dask, whose helper thread ends with the test. If it stayed, no later test could fork its workers."""
    import distributed

    with ThreadPoolExecutor(1) as helper:
        monkeypatch.setattr(distributed.utils, "_offload_executor", helper, raising=False)
        yield distributed
