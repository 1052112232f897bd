"""A worker's metrics."""

import httpx
import pytest

from tests.support.api import fit
from tests.support.processes import Process, wait_until


@pytest.mark.slow
def test_a_worker_with_its_server_s_settings_runs_fits_and_counts_them(
    make_client, database_url, tmp_path
):
    shared = {"database_url": database_url, "concurrent_fits": 0}
    with Process(tmp_path, "worker", "--metrics-port", "0", **shared) as worker:
        url = f"http://127.0.0.1:{worker.wait_for('serving metrics')['port']}/metrics"
        fit(make_client(concurrent_fits=0))
        counted = 'jackpine_fits_total{outcome="succeeded"} 1.0'
        wait_until(lambda: counted in httpx.get(url, trust_env=False).text)
        assert "jackpine_database_up 1.0" in httpx.get(url, trust_env=False).text
