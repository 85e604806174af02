//! The markup and wording that pages share. Nothing here reads a request or the database.

pub mod assets;
pub mod chart;
pub mod layout;
pub mod parts;
pub mod tables;
pub mod words;
