import pytest

from tocsin.data_lake import Lake


@pytest.fixture(params=["folder", "s3"])
def lake(request, tmp_path):
    if request.param == "s3":
        return Lake(request.getfixturevalue("s3_bucket") + "/some/prefix")
    return Lake(tmp_path / "the [lake] *é")
