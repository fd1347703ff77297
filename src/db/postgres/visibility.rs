//! Row-level security can hide rows.

use async_trait::async_trait;

use super::Postgres;
use crate::db::Result;
use crate::db::catalog::Relation;
use crate::db::client::{Client, param};
use crate::db::dialect::{Hiding, Visibility};

/// True unless a policy lets this role see every row, and no other narrows that.
const POLICIES_MAY_HIDE: &str = "
    select row_security_active(to_regclass($1)) and not coalesce((
        select bool_or(polpermissive and is_open) and bool_and(polpermissive or is_open)
        from pg_policy, coalesce(pg_get_expr(polqual, polrelid) = 'true', not polpermissive) is_open
        where polrelid = to_regclass($1) and polcmd in ('r', '*') and exists (
            select from unnest(polroles) member
            where case when member = 0 then true else pg_has_role(member, 'usage') end)
    ), false)";

#[async_trait]
impl Visibility for Postgres {
    async fn hiding(&self, client: &Client, source: Relation<'_>) -> Result<Option<Hiding>> {
        let cure = match source.is_view {
            true => "give BYPASSRLS to the role that the view reads as",
            false => "give this role BYPASSRLS, or a policy for select using (true)",
        };
        let may_hide = policies_may_hide(client, source).await?;
        Ok(may_hide.then_some(Hiding { cause: "row-level security", cure }))
    }
}

async fn policies_may_hide(client: &Client, source: Relation<'_>) -> Result<bool> {
    let name = source.name.quoted();
    if !source.is_view {
        return Ok(client.value(POLICIES_MAY_HIDE, &[param(&name)]).await?.unwrap_or(false));
    }
    // With the setting off, the server refuses to read through a policy, however deep it lies.
    let fails = async |setting: &str, rows: u8| {
        let statement =
            format!("set local row_security = {setting}; select from {name} limit {rows}");
        match client.script(&statement).await {
            Err(error) if error.is_passing() => Err(error),
            outcome => Ok(outcome.is_err()),
        }
    };
    // Only reading a row runs the view's functions, but that row may fail for its own reasons.
    Ok(fails("off", 1).await? && (!fails("on", 1).await? || fails("off", 0).await?))
}
