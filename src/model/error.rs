//! What can go wrong with a model.

/// Why a model could not be read, trained or used.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes are not an intact model.
    #[error("the model is corrupt: {0}")]
    Corrupt(&'static str),
    /// The model was written by a later release.
    #[error(
        "the model has format version {0}, which is newer than this predictd; upgrade predictd"
    )]
    NewerFormat(u32),
    /// The model is intact, but for another family of jobs.
    #[error("the model is one for {0}; use it with a job of its own kind")]
    OtherKind(&'static str),
    /// The system refused the memory for the model's table.
    #[error("there is not enough memory for the model; raise the memory limit")]
    OutOfMemory,
    /// The examples or the settings cannot give a model.
    #[error("{0}")]
    Untrainable(String),
    /// A label was asked for that the model does not have.
    #[error("the model has no label {0:?}; choose among {1}")]
    UnknownLabel(String, String),
}

impl Error {
    pub(super) fn too_large() -> Error {
        Error::Untrainable("the model's table would be too large; use fewer buckets".into())
    }
}
