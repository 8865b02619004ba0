"""A real S3 protocol server on this machine."""

import uuid
from contextlib import contextmanager

import pytest


def client_environment(port):
    """Points a client at a server on this machine, and at nothing else."""
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing-secret",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }


@contextmanager
def s3_server():
    """Yields the environment of its clients."""
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    try:
        yield client_environment(server.get_host_and_port()[1])
    finally:
        server.stop()


def new_bucket(environment):
    import boto3

    name = f"tocsin-{uuid.uuid4().hex[:12]}"
    boto3.client(
        "s3",
        endpoint_url=environment["AWS_ENDPOINT_URL"],
        aws_access_key_id=environment["AWS_ACCESS_KEY_ID"],
        aws_secret_access_key=environment["AWS_SECRET_ACCESS_KEY"],
        region_name=environment["AWS_DEFAULT_REGION"],
    ).create_bucket(Bucket=name)
    return f"s3://{name}"


@pytest.fixture(scope="session")
def s3_environment():
    pytest.importorskip("s3fs", reason="needs the s3 extra")
    pytest.importorskip("moto", reason="needs moto, of the dev group")
    with s3_server() as environment:
        yield environment


@pytest.fixture
def s3_bucket(s3_environment, monkeypatch, tmp_path):
    """The URL of an empty bucket."""
    for name, value in {**s3_environment, "XDG_STATE_HOME": str(tmp_path / "state")}.items():
        monkeypatch.setenv(name, value)
    return new_bucket(s3_environment)
