//! Whether a read shows all of a source's rows.

use std::time::Duration;

use super::dialect::Hiding;
use super::{Result, Source};

/// Rows that may be there and cannot be seen.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hidden {
    /// Not a single row shows.
    pub all: bool,
    /// The cause and the cure.
    pub message: String,
}

impl Source {
    /// Lets searches see all that was committed.
    pub async fn catch_up(&self) -> Result<()> {
        self.db.dialect.catch_up(&self.db.client, self.table.relation()).await
    }

    /// Shows the new rows of tables that would take longer than `limit` to show them by themselves.
    pub async fn refresh_slow_tables(&self, limit: Duration) -> Result<()> {
        self.db.dialect.refresh_slow_tables(&self.db.client, self.table.relation(), limit).await
    }

    /// A warning for each such table.
    pub async fn slow_refreshes(&self, limit: Duration) -> Result<Vec<String>> {
        self.db.dialect.slow_refreshes(&self.db.client, &self.table, limit).await
    }

    pub async fn hidden_rows(&self) -> Result<Option<Hidden>> {
        let hiding = self.db.dialect.hiding(&self.db.client, self.table.relation()).await?;
        let Some(Hiding { cause, cure }) = hiding else { return Ok(None) };
        let name = &self.table.layout.source;
        let all = self
            .db
            .client
            .script(&format!("select 1 from {} limit 1", name.quoted()))
            .await?
            .is_empty();
        let message = if all {
            format!(
                "every row of {name} is hidden by {cause}, so nothing is predicted or deleted; {cure}"
            )
        } else {
            format!(
                "rows of {name} may be hidden by {cause}, so those are not predicted and no prediction is deleted; {cure}"
            )
        };
        Ok(Some(Hidden { all, message }))
    }
}
