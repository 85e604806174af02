//! Outbound HTTP, and the only user of `reqwest`.
//!
//! It follows no redirect, repeats no request, ignores `HTTP_PROXY`, and keeps URLs, which may be
//! signed, out of its errors.

mod error;
mod probe;
mod reply;
mod request;
mod transport;

pub use error::{StoreError, StoreErrorKind};
pub use reply::Reply;
pub use request::Upload;
pub use transport::{Transport, Trust};
