//! How the broker trusts a server that it fetches from: by the system's roots, and by any authorities that it is given.

use hyper_rustls::HttpsConnectorBuilder;
use hyper_rustls::builderstates::WantsSchemes;
use rustls::pki_types::CertificateDer;

/// Blocks while it reads the system's roots.
pub(crate) fn connector(
    authorities: &[CertificateDer<'static>],
) -> Result<HttpsConnectorBuilder<WantsSchemes>, rustls::Error> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    authorities.iter().try_for_each(|authority| roots.add(authority.clone()))?;
    let tls = rustls::ClientConfig::builder_with_provider(quadrille_proto::tls::provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(HttpsConnectorBuilder::new().with_tls_config(tls))
}
