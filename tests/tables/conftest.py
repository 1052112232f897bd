import pytest


@pytest.fixture(params=[1, 40], ids=["short", "long"])
def repeats(request):
    """Long columns are held and converted by Arrow, short ones by Python."""
    return request.param
