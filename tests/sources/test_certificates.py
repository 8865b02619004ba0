"""A publisher whose certificate comes from an employer's own authority, as behind a proxy that inspects traffic."""

import ssl
import sys

import pytest
import trustme

from support.publishers import ucdp
from support.resaving import as_text
from support.web import serving
from tocsin.monitoring.webhook import post_notice
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources import locate

EVENTS = as_text(ucdp({"id": 1, "date_end": "2024-03-14"})).encode()


@pytest.fixture
def publisher(tmp_path, monkeypatch):
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    authority.issue_cert("127.0.0.1").configure_cert(context)
    with serving(context) as server:
        server.files["/ged.csv"] = EVENTS
        yield server


def fetch(url, folder, **settings):
    warnings = []
    source = Source(name="s", kind="events", path=url, **settings)
    return [path.read_bytes() for path in locate(source, folder, folder / "downloads", warnings.append)], warnings


@pytest.mark.skipif(sys.platform != "linux", reason="stands in for Linux's store of certificates")
def test_the_system_s_certificates_are_trusted(publisher, tmp_path, monkeypatch):
    store = tmp_path / "authority.pem"
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: ssl.DefaultVerifyPaths(store, *[None] * 5))
    monkeypatch.setattr(ssl.SSLContext, "set_default_verify_paths", lambda self: self.load_verify_locations(store))
    assert fetch(f"{publisher.url}/ged.csv", tmp_path) == ([EVENTS], [])


def test_a_named_file_is_trusted_and_without_it_the_copy_is_used(publisher, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    assert fetch(f"{publisher.url}/ged.csv", tmp_path) == ([EVENTS], [])
    monkeypatch.delenv("SSL_CERT_FILE")
    files, (warning,) = fetch(f"{publisher.url}/ged.csv", tmp_path)
    assert files == [EVENTS]
    assert "SSL_CERT_FILE" in warning


@pytest.mark.parametrize(("path", "settings"), [("ged.csv", {}), ("{yyyy}-{mm}.csv", {"download_from": "2024-01"})])
def test_an_untrusted_certificate_is_not_called_late_data(publisher, tmp_path, path, settings):
    with pytest.raises(InputError, match=r"not trusted.*SSL_CERT_FILE") as refusal:
        fetch(f"{publisher.url}/{path}", tmp_path, **settings)
    assert "later" not in str(refusal.value)
    assert publisher.requests == []


def test_the_webhook_says_so_too(publisher):
    assert "certificate is not trusted" in post_notice(publisher.url, "", {})


def test_a_missing_file_of_certificates_is_explained(publisher, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
    with pytest.raises(InputError, match="SSL_CERT_FILE: cannot read"):
        fetch(f"{publisher.url}/ged.csv", tmp_path)
    assert "cannot be read" in post_notice(publisher.url, "", {})
