//! TLS with the meanings that libpq gives to `sslmode` and its neighbours.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, InconsistentKeys, SupportedProtocolVersion};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::params::Params;
use super::verifier::{Trust, Verifier};

type Certificates = Vec<CertificateDer<'static>>;

#[derive(Clone)]
pub struct Tls {
    /// What to try, in order.
    pub modes: &'static [SslMode],
    /// For SQL and for CrateDB's BLOB table alike.
    pub config: Arc<ClientConfig>,
    pub connector: MakeRustlsConnect,
}

impl Tls {
    pub fn new(params: &Params) -> Result<Tls, String> {
        let mode =
            match (params.get("sslmode"), params.get("sslrootcert"), params.get("requiressl")) {
                (Some(mode), _, _) => mode,
                (None, Some("system"), _) => "verify-full",
                (None, _, Some("1")) => "require",
                (None, _, _) => "prefer",
            };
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
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = Verifier {
            trust: roots(params, mode)?.map(|roots| Trust::new(roots, mode == "verify-full")),
            algorithms: provider.signature_verification_algorithms,
        };
        let identity = if mode == "disable" { None } else { client_identity(params, &provider)? };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions(params)?)
            .map_err(|error| error.to_string())?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match identity {
            Some(key) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key))),
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = params.get("sslsni") != Some("0");
        Ok(Tls {
            modes,
            config: Arc::new(config.clone()),
            connector: MakeRustlsConnect::new(config),
        })
    }
}

/// One of the files that libpq finds by itself, if it is there.
fn in_home(name: &str) -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".postgresql").join(name)).filter(|path| path.exists())
}

/// Whom the server's certificate must lead to; without any, it is not checked.
fn roots(params: &Params, mode: &str) -> Result<Option<Certificates>, String> {
    let from_system = || Ok(Some(rustls_native_certs::load_native_certs().certs));
    // Any public authority signs for anyone, so without the name they would prove nothing.
    let file = match (params.get("sslrootcert"), mode) {
        (Some("system"), "verify-full") => return from_system(),
        (Some("system"), _) => {
            return Err(format!(
                "sslrootcert=system verifies nothing with sslmode={mode}; use sslmode=verify-full"
            ));
        }
        (_, "disable") => None,
        (Some(file), "allow" | "prefer") => Some(PathBuf::from(file)).filter(|file| file.exists()),
        (Some(file), _) => Some(file.into()),
        (None, _) => in_home("root.crt"),
    };
    match (file, mode) {
        (Some(_), _) if in_home("root.crl").is_some() => Err(
            "predictd does not support sslcrl, which ~/.postgresql/root.crl sets; run it with another HOME".into(),
        ),
        (Some(file), _) => read_certificates(&file).map(Some),
        (None, "verify-full") => from_system(),
        (None, "verify-ca") => Err("sslmode=verify-ca needs sslrootcert=FILE".into()),
        (None, _) => Ok(None),
    }
}

fn client_identity(
    params: &Params,
    provider: &CryptoProvider,
) -> Result<Option<CertifiedKey>, String> {
    let file = |key: &str, default| params.get(key).map(PathBuf::from).or_else(|| in_home(default));
    let (chain, key) = match (file("sslcert", "postgresql.crt"), file("sslkey", "postgresql.key")) {
        _ if params.get("sslcertmode") == Some("disable") => return Ok(None),
        (Some(chain), Some(key)) => (chain, key),
        (None, _) if params.get("sslkey").is_none() => return Ok(None),
        _ => return Err("sslcert and sslkey must be given together".into()),
    };
    let unreadable = |error: &dyn std::error::Error| {
        format!("cannot read sslkey {key:?}: {error}; give a PEM key without a pass phrase")
    };
    let key = PrivateKeyDer::from_pem_file(&key).map_err(|error| unreadable(&error))?;
    let key = provider.key_provider.load_private_key(key).map_err(|error| unreadable(&error))?;
    let identity = CertifiedKey::new(read_certificates(&chain)?, key);
    // Any other error means that rustls cannot tell, as for version 1; the server will.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        return Err("sslcert and sslkey do not fit; give the certificate's own key".into());
    }
    Ok(Some(identity))
}

fn versions(params: &Params) -> Result<Vec<&'static SupportedProtocolVersion>, String> {
    let minor = |key: &str, default: u8| match params.get(key).map(str::to_lowercase).as_deref() {
        None => Ok(default),
        Some("tlsv1" | "tlsv1.1") => Ok(1),
        Some("tlsv1.2") => Ok(2),
        Some("tlsv1.3") => Ok(3),
        Some(_) => Err(format!("{key} must be TLSv1.2 or TLSv1.3")),
    };
    let allowed = minor("ssl_min_protocol_version", 2)?..=minor("ssl_max_protocol_version", 3)?;
    let known = [(3, &TLS13), (2, &TLS12)].into_iter();
    let versions: Vec<_> =
        known.filter_map(|(minor, version)| allowed.contains(&minor).then_some(version)).collect();
    if versions.is_empty() {
        return Err("ssl_max_protocol_version leaves neither TLSv1.2 nor TLSv1.3; raise it".into());
    }
    Ok(versions)
}

fn read_certificates(file: &Path) -> Result<Certificates, String> {
    let read =
        CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Certificates, _>>);
    match read {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        Ok(_) => Err(format!("{file:?} holds no certificate; give a PEM file")),
        Err(error) => {
            Err(format!("cannot read the certificate file {file:?}: {error}; check its path"))
        }
    }
}
