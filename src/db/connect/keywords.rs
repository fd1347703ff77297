//! Every connection keyword of libpq, and what predictd makes of it. One that chooses the server
//! or protects the connection either works or is refused by name; none is passed over.

#[derive(Clone, Copy)]
pub enum Support {
    Works,
    /// It changes neither the server that is reached nor how safely.
    Harmless,
    /// These values ask for what predictd does anyway; any other is refused.
    Only(&'static [&'static str]),
}

pub struct Keyword {
    pub name: &'static str,
    pub variable: Option<&'static str>,
    pub support: Support,
}

const REFUSED: Support = Support::Only(&[]);

const fn keyword(name: &'static str, variable: &'static str, support: Support) -> Keyword {
    Keyword { name, variable: if variable.is_empty() { None } else { Some(variable) }, support }
}

pub const KEYWORDS: &[Keyword] = &[
    keyword("service", "PGSERVICE", Support::Works),
    keyword("host", "PGHOST", Support::Works),
    keyword("hostaddr", "PGHOSTADDR", Support::Works),
    keyword("port", "PGPORT", Support::Works),
    keyword("user", "PGUSER", Support::Works),
    keyword("password", "PGPASSWORD", Support::Works),
    keyword("passfile", "PGPASSFILE", Support::Works),
    keyword("dbname", "PGDATABASE", Support::Works),
    keyword("options", "PGOPTIONS", Support::Works),
    keyword("application_name", "PGAPPNAME", Support::Works),
    keyword("connect_timeout", "PGCONNECT_TIMEOUT", Support::Works),
    keyword("target_session_attrs", "PGTARGETSESSIONATTRS", Support::Works),
    keyword("channel_binding", "PGCHANNELBINDING", Support::Works),
    keyword("sslmode", "PGSSLMODE", Support::Works),
    keyword("requiressl", "PGREQUIRESSL", Support::Works),
    keyword("sslrootcert", "PGSSLROOTCERT", Support::Works),
    keyword("sslcert", "PGSSLCERT", Support::Works),
    keyword("sslkey", "PGSSLKEY", Support::Works),
    keyword("sslsni", "PGSSLSNI", Support::Works),
    keyword("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Support::Works),
    keyword("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", Support::Works),
    keyword("sslcertmode", "PGSSLCERTMODE", Support::Only(&["allow", "disable"])),
    keyword("sslnegotiation", "PGSSLNEGOTIATION", Support::Only(&["postgres"])),
    keyword("gssencmode", "PGGSSENCMODE", Support::Only(&["disable", "prefer"])),
    keyword("load_balance_hosts", "PGLOADBALANCEHOSTS", Support::Only(&["disable"])),
    keyword("min_protocol_version", "PGMINPROTOCOLVERSION", Support::Only(&["3.0"])),
    keyword("replication", "", Support::Only(&["0", "false", "no", "off"])),
    keyword("require_auth", "PGREQUIREAUTH", REFUSED),
    keyword("requirepeer", "PGREQUIREPEER", REFUSED),
    keyword("sslcrl", "PGSSLCRL", REFUSED),
    keyword("sslcrldir", "PGSSLCRLDIR", REFUSED),
    keyword("sslpassword", "", REFUSED),
    keyword("scram_client_key", "", REFUSED),
    keyword("scram_server_key", "", REFUSED),
    keyword("oauth_issuer", "", REFUSED),
    keyword("oauth_client_id", "", REFUSED),
    keyword("oauth_client_secret", "", REFUSED),
    keyword("oauth_scope", "", REFUSED),
    keyword("client_encoding", "", Support::Harmless),
    keyword("fallback_application_name", "", Support::Harmless),
    keyword("keepalives", "", Support::Harmless),
    keyword("keepalives_idle", "", Support::Harmless),
    keyword("keepalives_interval", "", Support::Harmless),
    keyword("keepalives_count", "", Support::Harmless),
    keyword("tcp_user_timeout", "", Support::Harmless),
    keyword("max_protocol_version", "", Support::Harmless),
    keyword("sslcompression", "", Support::Harmless),
    keyword("sslkeylogfile", "", Support::Harmless),
    // A server that asks for Kerberos is refused when it does.
    keyword("krbsrvname", "", Support::Harmless),
    keyword("gsslib", "", Support::Harmless),
    keyword("gssdelegation", "", Support::Harmless),
];

impl Keyword {
    /// The complaint never quotes the value, which may be a secret.
    pub fn check(&self, value: &str) -> Result<(), String> {
        let Support::Only(allowed) = self.support else { return Ok(()) };
        if allowed.contains(&value) {
            return Ok(());
        }
        let name = self.name;
        let variable = self.variable.map(|variable| format!(" ({variable})")).unwrap_or_default();
        Err(match allowed {
            [] => format!("predictd does not support {name}{variable}; connect without it"),
            _ => format!(
                "predictd supports {name}{variable} only as {}; set it to that or leave it out",
                allowed.join(" or ")
            ),
        })
    }
}
