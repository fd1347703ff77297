//! TLS with the meanings that libpq gives to `sslmode`.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Params;

type Certificates = Vec<CertificateDer<'static>>;

#[derive(Clone)]
pub struct Tls {
    /// What to try, in order.
    pub modes: &'static [SslMode],
    /// Whom the server's certificate must lead to; without any, it is not checked.
    pub roots: Option<Certificates>,
    pub connector: MakeRustlsConnect,
}

impl Tls {
    pub fn new(params: &Params) -> Result<Tls, String> {
        let from_system = params.get("sslrootcert") == Some("system");
        let mode =
            params.get("sslmode").unwrap_or(if from_system { "verify-full" } else { "prefer" });
        let modes: &[SslMode] = match mode {
            "disable" => &[SslMode::Disable],
            "allow" => &[SslMode::Disable, SslMode::Require],
            "prefer" => &[SslMode::Prefer, SslMode::Disable],
            "require" | "verify-ca" | "verify-full" => &[SslMode::Require],
            _ => {
                return Err(
                    "sslmode must be disable, allow, prefer, require, verify-ca or verify-full"
                        .into(),
                );
            }
        };
        let in_home = || {
            Some(std::env::home_dir()?.join(".postgresql/root.crt")).filter(|path| path.exists())
        };
        let file =
            params.get("sslrootcert").filter(|_| !from_system).map(PathBuf::from).or_else(in_home);
        let roots = match (mode, file.filter(|_| !from_system)) {
            ("require" | "verify-ca" | "verify-full", Some(file)) => Some(read_certificates(file)?),
            ("verify-full", None) => Some(rustls_native_certs::load_native_certs().certs),
            // Any public authority signs for anyone, so without the name that would prove nothing.
            ("verify-ca", None) => return Err("sslmode=verify-ca needs sslrootcert=FILE".into()),
            _ => None,
        };
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().flatten().cloned());
        let verifier = Verifier {
            roots: roots.clone().map(|roots| (roots, store)),
            check_name: mode == "verify-full",
            algorithms: provider.signature_verification_algorithms,
        };
        let builder =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let builder = builder.map_err(|error| error.to_string())?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let config = match (params.get("sslcert"), params.get("sslkey")) {
            (None, None) => builder.with_no_client_auth(),
            (Some(chain), Some(key)) => {
                let key = PrivateKeyDer::from_pem_file(key)
                    .map_err(|e| format!("cannot read sslkey {key:?}: {e}"))?;
                let config = builder.with_client_auth_cert(read_certificates(chain.into())?, key);
                config.map_err(|error| format!("sslcert and sslkey do not fit: {error}"))?
            }
            _ => return Err("sslcert and sslkey must be given together".into()),
        };
        Ok(Tls { modes, roots, connector: MakeRustlsConnect::new(config) })
    }

    pub fn is_required(&self) -> bool {
        self.modes == [SslMode::Require]
    }
}

fn read_certificates(file: PathBuf) -> Result<Certificates, String> {
    let read =
        CertificateDer::pem_file_iter(&file).and_then(Iterator::collect::<Result<Certificates, _>>);
    match read {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        Ok(_) => Err(format!("{file:?} holds no certificate; give a PEM file")),
        Err(error) => {
            Err(format!("cannot read the certificate file {file:?}: {error}; check its path"))
        }
    }
}

#[derive(Debug)]
struct Verifier {
    roots: Option<(Certificates, RootCertStore)>,
    check_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some((roots, store)) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            // A self-signed certificate given as its own root is common, and has no chain.
            if !roots.contains(certificate) {
                verify_server_cert_signed_by_trust_anchor(
                    &parsed,
                    store,
                    intermediates,
                    now,
                    self.algorithms.all,
                )?;
            }
            if self.check_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
