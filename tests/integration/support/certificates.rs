//! Certificates made with `openssl`, as PostgreSQL's manual makes them.

use std::process::Command;

use tempfile::TempDir;

use super::Run;

pub struct Certificates(TempDir);

impl Certificates {
    pub fn new() -> Certificates {
        Certificates(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn openssl(&self, arguments: &str) -> String {
        Command::new("openssl").args(arguments.split(' ')).current_dir(self.0.path()).succeeds()
    }

    /// An authority, whose only name is its common name.
    pub fn self_signed(&self, name: &str, common_name: &str) {
        self.openssl(&format!(
            "req -new -x509 -nodes -out {name}.crt -keyout {name}.key -subj /CN={common_name}"
        ));
    }

    /// Of X.509 version 1, which has no extensions, unless `flags` add some.
    pub fn signed(&self, name: &str, common_name: &str, issuer: &str, flags: &str) {
        self.openssl(&format!(
            "req -new -nodes -out {name}.csr -keyout {name}.key -subj /CN={common_name}"
        ));
        let sign = format!(
            "x509 -req -in {name}.csr -CA {issuer}.crt -CAkey {issuer}.key -CAcreateserial -out {name}.crt {flags}"
        );
        self.openssl(sign.trim_end());
    }
}
