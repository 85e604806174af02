//! The built `vendorgate` binary, driven over real sockets against the sandbox and real databases.

mod harness;

mod activation;
mod admin;
mod browser;
mod bundles;
mod commands;
mod console;
mod cydia;
mod grace;
mod guard;
mod limits;
mod listener;
mod nest_replies;
mod openapi;
mod outbound;
mod releases;
mod requests;
mod rise;
mod secrets;
mod settings;
mod storage;
mod stores;
mod tokens;
mod wincan;
