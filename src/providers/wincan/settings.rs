//! A WinCan provider's settings.

use std::sync::Arc;

use rsa::traits::PublicKeyParts;

use super::WinCan;
use super::clock::Clock;
use super::envelope::DecryptionKey;
use crate::config::Section;
use crate::keys;
use crate::outbound::{Transport, Trust};
use crate::providers::{Guard, Provider};

const DEFAULT_URL: &str = "https://web.wincan.com/licensing/api";
const DEFAULT_API_PATH: &str = "/api/ipek";
const DEFAULT_CLIENT_ID: &str = "IPEK";

pub fn read_provider(section: &Section) -> Option<Arc<dyn Provider>> {
    let transport = Transport::read(section, DEFAULT_URL, Trust::Tls);
    let api_path = section.optional::<String>("api_path");
    let client_id = read_client_id(section);
    let secret = section.required_secret("secret");
    let server_key = section.key_material("server_public_key", keys::rsa::public);
    let client_key = section.key_material("client_private_key", keys::rsa::private);

    let server_key = server_key?;
    let client_key = client_key?;
    warn_if_small(section, "server_public_key", server_key.size() * 8);
    warn_if_small(section, "client_private_key", client_key.size() * 8);

    Some(Arc::new(WinCan {
        transport: transport?,
        api_path: with_single_slashes(api_path.as_deref().unwrap_or(DEFAULT_API_PATH)),
        client_id,
        secret: secret?,
        server_key: Arc::new(server_key),
        client_key: Arc::new(DecryptionKey::new(client_key)),
        session_seed: rand::random(),
        clock: Clock::new(Guard::read_timeout(section)),
    }))
}

/// A product's one setting.
pub fn read_license_xml_on_check(product: &Section) -> bool {
    product.optional("license_xml_on_check").unwrap_or(false)
}

fn read_client_id(section: &Section) -> String {
    let client_id = section.optional::<String>("client_id");
    let client_id = client_id.unwrap_or_else(|| DEFAULT_CLIENT_ID.to_owned());
    if !client_id.is_ascii() {
        section.error("client_id", "must be ASCII, to fit in a header");
    }
    client_id
}

fn warn_if_small(section: &Section, name: &str, bits: usize) {
    if bits < 2048 {
        section.warn(
            name,
            format!("has {bits} bits; ask WinCan for a key of 2048 or more"),
        );
    }
}

/// With a slash before each part, and none at the end.
fn with_single_slashes(path: &str) -> String {
    path.split('/')
        .filter(|part| !part.is_empty())
        .map(|part| format!("/{part}"))
        .collect()
}
