"""One private certificate authority is trusted alike by each of the four clients."""

import ssl
from datetime import UTC, datetime, timedelta
from urllib.request import HTTPSHandler, ProxyHandler, build_opener

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from stream.ingest.options import InputOptions
from stream.ingest.records.decoder import RecordDecoder, RegistryUnavailableError
from stream.kafka.certificates import BrokerContext
from stream.kafka.connection import Connection
from tests.broker import produce, wait_until
from tests.issuer import issuing
from tests.receiver import Receiver
from tests.serving import ServiceThread, Topics, story, values_of


def without_key_usage():
    """Return an authority as `openssl req -x509` makes one. Python 3.13's defaults refuse it."""
    key_pem = trustme.CA().private_key_pem.bytes()
    key, now = serialization.load_pem_private_key(key_pem, None), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=private")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1)
        .not_valid_before(now - timedelta(1))
        .not_valid_after(now + timedelta(1))
        .add_extension(x509.BasicConstraints(True, None), True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .sign(key, hashes.SHA256())
    )
    return trustme.CA.from_pem(certificate.public_bytes(serialization.Encoding.PEM), key_pem)


def serving_as(authority):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


def get(url, context):
    with build_opener(ProxyHandler({}), HTTPSHandler(context=context)).open(url) as answer:
        return answer.status


@pytest.mark.parametrize("make", [without_key_usage, lambda: trustme.CA().create_child_ca()])
def test_every_client_trusts_the_authority_in_its_file(make, tmp_path, brokers, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    authority, file, topics = make(), str(tmp_path / "ca.pem"), Topics.create(brokers)
    with issuing(authority, tmp_path) as issuer, Receiver(tls=serving_as(authority)) as server:
        assert Connection("127.0.0.1:1", issuer.options).tokens.token() == "token-1"
        assert get(server.url, BrokerContext({"ssl_cafile": file})) == 200

        registry = InputOptions(schema_registry=server.url, schema_registry_ca=file)
        with pytest.raises(RegistryUnavailableError, match="answered HTTP 200"):
            RecordDecoder(registry).decode([bytes(6)], [0])

        produce(brokers, topics.input, values_of(story()))
        with ServiceThread(topics, tmp_path / "state", webhook=server.url, webhook_ca=file):
            assert server.wait_for("ring")


def test_a_webhook_of_an_unknown_authority_names_the_option(brokers, tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    topics = Topics.create(brokers)
    produce(brokers, topics.input, values_of(story()))
    with Receiver(tls=serving_as(trustme.CA())) as server:
        with ServiceThread(topics, tmp_path / "state", webhook=server.url):
            wait_until(lambda: "Pass --webhook-ca" in caplog.text, "the advice")
        assert server.requests == []


def test_the_brokers_files_are_read_again_for_each_connection(tmp_path):
    old, new, file = trustme.CA(), trustme.CA(), tmp_path / "ca.pem"
    old.cert_pem.write_to_path(file)
    context = BrokerContext({"ssl_cafile": str(file)})
    with Receiver(tls=serving_as(new)) as server:
        with pytest.raises(OSError, match="certificate verify failed"):
            get(server.url, context)
        new.cert_pem.write_to_path(file)
        assert get(server.url, context) == 200
