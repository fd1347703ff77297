//! Kinds of job.

pub mod text;
