"""Certificates for the tests."""

import trustme


def write_authority(path):
    (authority := trustme.CA()).cert_pem.write_to_path(path)
    return authority


def write_certificate(folder, authority, name="127.0.0.1", stem="server", **dates):
    """Return the paths of a new certificate and of its key."""
    cert, key, issued = folder / f"{stem}.crt", folder / f"{stem}.key", authority.issue_cert(name, **dates)
    issued.cert_chain_pems[0].write_to_path(cert)
    issued.private_key_pem.write_to_path(key)
    return cert, key
