//! The one error type that callers of this module see.

use std::io;

use crate::model::InvalidInput;
use crate::outbound::StoreError;

/// Why a bundle was not published or downloaded. It never holds a secret or a signed URL.
#[derive(Debug, thiserror::Error)]
pub enum BundleError {
    #[error(transparent)]
    Invalid(#[from] InvalidInput),
    #[error("Nest has no such bundle")]
    NotFound,
    #[error("the bundle's version has not been published")]
    Unpublished,
    #[error("the bundle is larger than the limit of {limit} bytes")]
    TooLarge { limit: u64 },
    #[error("Nest already has this bundle")]
    Conflict,
    #[error("the bundle's version is already published")]
    AlreadyPublished,
    #[error("too many bundles are in transit")]
    Busy,
    #[error("a temporary file in data_dir cannot be used: {0}")]
    Spool(#[from] io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}
