//! Checks a server's certificate, and accepts what libpq accepts.
//!
//! rustls follows the rules of the web, and two kinds of certificate that PostgreSQL's own manual
//! makes break them: one of X.509 version 1, and one that has its host only as its common name.
//! Those are checked here; everything else goes to rustls.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
    verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::certificate::Version;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{AnyRef, Decode, Encode, Reader, SliceReader};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage, NameConstraints, SubjectAltName};
use x509_cert::spki::AlgorithmIdentifierOwned;

/// How many intermediates may stand above a version 1 certificate.
const MAX_INTERMEDIATES: usize = 6;

/// What a certificate must lead to.
#[derive(Debug)]
pub struct Trust {
    roots: Vec<CertificateDer<'static>>,
    store: RootCertStore,
    checks_name: bool,
}

impl Trust {
    pub fn new(roots: Vec<CertificateDer<'static>>, checks_name: bool) -> Trust {
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().cloned());
        Trust { roots, store, checks_name }
    }

    /// Whether an authority above it may be bound to certain names. rustls holds only alternative
    /// names to that, so the common name must then not count.
    fn may_limit_names(
        &self,
        certificate: &Certificate,
        intermediates: &[CertificateDer<'_>],
    ) -> bool {
        let Ok(above) = intermediates.iter().map(Certificate::parse).collect::<Result<Vec<_>, _>>()
        else {
            return true;
        };
        let is_issuer = |subject: &[u8]| {
            let mut issuers = above
                .iter()
                .chain([certificate])
                .map(|below| below.parsed.tbs_certificate.issuer.to_der());
            issuers.any(|issuer| has_content(&issuer.unwrap_or_default(), subject))
        };
        above.iter().any(Certificate::has_unchecked_limits)
            || self
                .store
                .roots
                .iter()
                .any(|root| root.name_constraints.is_some() && is_issuer(&root.subject))
    }
}

#[derive(Debug)]
pub struct Verifier {
    /// Without any, the connection is encrypted and the server is taken at its word.
    pub trust: Option<Trust>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

struct Certificate<'a> {
    der: &'a [u8],
    parsed: x509_cert::Certificate,
}

impl<'a> Certificate<'a> {
    fn parse(der: &'a CertificateDer<'_>) -> Result<Certificate<'a>, Error> {
        let parsed = x509_cert::Certificate::from_der(der);
        Ok(Certificate { der, parsed: parsed.map_err(|_| CertificateError::BadEncoding)? })
    }

    fn is_version_1(&self) -> bool {
        self.parsed.tbs_certificate.version == Version::V1
    }

    fn check_dates(&self, now: UnixTime) -> Result<(), Error> {
        let validity = self.parsed.tbs_certificate.validity;
        if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
            Err(CertificateError::NotValidYet.into())
        } else if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
            Err(CertificateError::Expired.into())
        } else {
            Ok(())
        }
    }

    fn public_key(&self) -> &[u8] {
        self.parsed.tbs_certificate.subject_public_key_info.subject_public_key.raw_bytes()
    }

    fn has_key_of(&self, algorithm: &[u8]) -> bool {
        is_algorithm(&self.parsed.tbs_certificate.subject_public_key_info.algorithm, algorithm)
    }

    fn is_signed_by(&self, issuer: &Certificate, algorithms: &WebPkiSupportedAlgorithms) -> bool {
        // The bytes as they were signed, which encoding them again need not give.
        let signed = AnyRef::from_der(self.der)
            .and_then(|whole| SliceReader::new(whole.value())?.tlv_bytes())
            .unwrap_or_default();
        let signature = self.parsed.signature.raw_bytes();
        self.parsed.tbs_certificate.issuer == issuer.parsed.tbs_certificate.subject
            && algorithms.all.iter().any(|algorithm| {
                is_algorithm(&self.parsed.signature_algorithm, &algorithm.signature_alg_id())
                    && issuer.has_key_of(&algorithm.public_key_alg_id())
                    && algorithm.verify_signature(issuer.public_key(), signed, signature).is_ok()
            })
    }

    /// Whether it sets a limit that is not checked here, such as on the names that it signs for.
    fn has_unchecked_limits(&self) -> bool {
        let mut extensions = self.parsed.tbs_certificate.extensions.iter().flatten();
        extensions.any(|extension| {
            let is_checked = [BasicConstraints::OID, KeyUsage::OID].contains(&extension.extn_id);
            extension.extn_id == NameConstraints::OID || (extension.critical && !is_checked)
        })
    }

    /// Whether it is an authority that may have this many others below it.
    fn may_sign(&self, intermediates_below: usize) -> bool {
        let fields = &self.parsed.tbs_certificate;
        let is_authority =
            fields.get::<BasicConstraints>().ok().flatten().is_some_and(|(_, limits)| {
                limits.ca
                    && limits
                        .path_len_constraint
                        .is_none_or(|most| intermediates_below <= most.into())
            });
        let usage = fields.get::<KeyUsage>();
        is_authority
            && usage.is_ok_and(|usage| usage.is_none_or(|(_, usage)| usage.key_cert_sign()))
    }

    /// The common name counts only if no alternative name is of the host's kind.
    fn has_common_name(&self, host: &ServerName<'_>) -> bool {
        let fields = &self.parsed.tbs_certificate;
        let Ok(alternatives) = fields.get::<SubjectAltName>() else { return false };
        let is_of_its_kind = |name: &GeneralName| match host {
            ServerName::IpAddress(_) => matches!(name, GeneralName::IpAddress(_)),
            _ => matches!(name, GeneralName::DnsName(_)),
        };
        if alternatives.is_some_and(|(_, names)| names.0.iter().any(is_of_its_kind)) {
            return false;
        }
        let mut attributes = fields.subject.0.iter().flat_map(|part| part.0.iter());
        let common_name = attributes.find(|attribute| attribute.oid == COMMON_NAME);
        common_name
            .and_then(|name| str::from_utf8(name.value.value()).ok())
            .is_some_and(|pattern| matches_host(pattern, &host.to_str()))
    }
}

/// `identifier` is the inside of an encoded algorithm, as rustls gives it.
fn is_algorithm(algorithm: &AlgorithmIdentifierOwned, identifier: &[u8]) -> bool {
    has_content(&algorithm.to_der().unwrap_or_default(), identifier)
}

fn has_content(encoded: &[u8], content: &[u8]) -> bool {
    AnyRef::from_der(encoded).is_ok_and(|whole| whole.value() == content)
}

/// A leading `*` stands for one label.
fn matches_host(pattern: &str, host: &str) -> bool {
    match (pattern.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((_, parent))) => domain.eq_ignore_ascii_case(parent),
        _ => pattern.eq_ignore_ascii_case(host),
    }
}

impl Verifier {
    fn check_version_1_chain(
        &self,
        certificate: &Certificate,
        intermediates: &[CertificateDer<'_>],
        trust: &Trust,
        now: UnixTime,
    ) -> Result<(), Error> {
        let usable = |der| {
            Certificate::parse(der)
                .ok()
                .filter(|issuer| issuer.check_dates(now).is_ok() && !issuer.has_unchecked_limits())
        };
        let roots: Vec<Certificate> = trust.roots.iter().filter_map(usable).collect();
        let intermediates: Vec<Certificate> = intermediates.iter().filter_map(usable).collect();
        let mut lowest = certificate;
        for below in 0..=MAX_INTERMEDIATES {
            let has_signed = |issuer: &Certificate| lowest.is_signed_by(issuer, &self.algorithms);
            let is_root = |root: &Certificate| root.is_version_1() || root.may_sign(below);
            if roots.iter().any(|root| is_root(root) && has_signed(root)) {
                return Ok(());
            }
            match intermediates.iter().find(|issuer| issuer.may_sign(below) && has_signed(issuer)) {
                Some(issuer) => lowest = issuer,
                None => break,
            }
        }
        Err(CertificateError::UnknownIssuer.into())
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        let by_rustls = ParsedCertificate::try_from(der);
        // This parser is stricter than rustls's in places, so it is needed only where that one fails.
        let ours = Certificate::parse(der);
        if let Ok(certificate) = &ours {
            certificate.check_dates(now)?;
        }
        match (&by_rustls, &ours) {
            // A self-signed certificate given as its own root is common, and has no chain.
            _ if trust.roots.contains(der) => {}
            (Ok(parsed), _) => {
                verify_server_cert_signed_by_trust_anchor(
                    parsed,
                    &trust.store,
                    intermediates,
                    now,
                    self.algorithms.all,
                )?;
            }
            (_, Ok(certificate)) if certificate.is_version_1() => {
                self.check_version_1_chain(certificate, intermediates, trust, now)?;
            }
            (Err(error), _) => return Err(error.clone()),
        }
        let is_named = |certificate: Certificate| {
            certificate.has_common_name(host) && !trust.may_limit_names(&certificate, intermediates)
        };
        if trust.checks_name && !ours.is_ok_and(is_named) {
            verify_server_name(&by_rustls.map_err(|_| CertificateError::NotValidForName)?, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if ParsedCertificate::try_from(der).is_ok() {
            return verify_tls12_signature(message, der, signed, &self.algorithms);
        }
        let certificate = Certificate::parse(der)?;
        let of_scheme =
            self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let is_valid = of_scheme.flat_map(|(_, algorithms)| *algorithms).any(|algorithm| {
            certificate.has_key_of(&algorithm.public_key_alg_id())
                && algorithm
                    .verify_signature(certificate.public_key(), message, signed.signature())
                    .is_ok()
        });
        is_valid
            .then(HandshakeSignatureValid::assertion)
            .ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if ParsedCertificate::try_from(der).is_ok() {
            return verify_tls13_signature(message, der, signed, &self.algorithms);
        }
        let key = Certificate::parse(der)?.parsed.tbs_certificate.subject_public_key_info.to_der();
        let key = SubjectPublicKeyInfoDer::from(key.map_err(|_| CertificateError::BadEncoding)?);
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
