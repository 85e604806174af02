//! Reading RSA keys as .NET hands them out (XML, CSP blob) or as PEM.

use rsa::pkcs1::{DecodeRsaPrivateKey, DecodeRsaPublicKey};
use rsa::pkcs8::{DecodePrivateKey, DecodePublicKey};
use rsa::{BoxedUint, PrivateKey, PublicKey};

use crate::text;

/// 8192 bits.
const LONGEST_NUMBER: usize = 1024;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadKey {
    #[error(
        "is not an RSA key of 1024 to 8192 bits as <RSAKeyValue> XML, a CSP blob or unencrypted PEM"
    )]
    Unreadable,
    #[error("is XML without a readable <{0}>")]
    Element(&'static str),
    #[error("is a public key, and the private key is needed; are the two key files swapped?")]
    Public,
    #[error(
        "is a private key, and the server's public key is needed; are the two key files swapped?"
    )]
    Private,
}

enum Key {
    Public(PublicKey),
    Private(Box<PrivateKey>),
}

pub fn public(bytes: &[u8]) -> Result<PublicKey, BadKey> {
    match parse(bytes)? {
        Key::Public(key) => Ok(key),
        Key::Private(_) => Err(BadKey::Private),
    }
}

pub fn private(bytes: &[u8]) -> Result<PrivateKey, BadKey> {
    match parse(bytes)? {
        Key::Private(key) => Ok(*key),
        Key::Public(_) => Err(BadKey::Public),
    }
}

fn parse(bytes: &[u8]) -> Result<Key, BadKey> {
    if let Some(key) = binary(bytes) {
        return Ok(key);
    }
    let text = text::decode(bytes).unwrap_or_default();
    let text = text::trim(&text);
    if text.starts_with('<') {
        return xml(text);
    }
    let bytes = text::pem(text)
        .map(|(_, der)| der)
        .or_else(|| text::base64(text));
    bytes
        .and_then(|bytes| binary(&bytes))
        .ok_or(BadKey::Unreadable)
}

fn binary(bytes: &[u8]) -> Option<Key> {
    let private = || {
        PrivateKey::from_pkcs8_der(bytes)
            .or_else(|_| PrivateKey::from_pkcs1_der(bytes))
            .ok()
    };
    let public = || {
        PublicKey::from_public_key_der(bytes)
            .or_else(|_| PublicKey::from_pkcs1_der(bytes))
            .ok()
    };
    csp_blob(bytes)
        .or_else(|| private().map(|key| Key::Private(key.into())))
        .or_else(|| public().map(Key::Public))
}

fn xml(text: &str) -> Result<Key, BadKey> {
    // The declaration may name an encoding that the file no longer has.
    let text = text
        .strip_prefix("<?xml")
        .and_then(|rest| rest.split_once("?>"))
        .map_or(text, |(_, rest)| rest);
    // A key has nine elements, and the parser recurses into nested ones.
    let document =
        (text.matches('<').count() <= 100).then(|| roxmltree::Document::parse(text).ok());
    let document = document.flatten().ok_or(BadKey::Unreadable)?;
    let element = |name: &str| {
        document
            .descendants()
            .find(|node| node.tag_name().name() == name)?
            .text()
    };
    let number = |name| {
        element(name)
            .and_then(text::base64)
            .and_then(number)
            .ok_or(BadKey::Element(name))
    };
    let (n, e) = (number("Modulus")?, number("Exponent")?);
    let is_private = element("D").is_some_and(|d| !d.trim().is_empty());
    let secret = if is_private {
        Some([number("P")?, number("Q")?, number("D")?])
    } else {
        None
    };
    assemble(n, e, secret).ok_or(BadKey::Unreadable)
}

/// A little-endian header, the modulus, and for a private key p, q, dp, dq, qinv and d.
fn csp_blob(blob: &[u8]) -> Option<Key> {
    let (header, mut rest) = blob.split_first_chunk::<20>()?;
    let is_private = match (header[0], &header[8..12]) {
        (6, b"RSA1") => false,
        (7, b"RSA2") => true,
        _ => return None,
    };
    let bits = u32::from_le_bytes(header[12..16].try_into().ok()?) as usize;
    let (whole, half) = (bits.div_ceil(8), bits.div_ceil(16));
    let little = |bytes: &[u8]| number(bytes.iter().rev().copied().collect());
    let mut next = |length| little(rest.split_off(..length)?);
    let (n, e) = (next(whole)?, little(&header[16..])?);
    if !is_private {
        return assemble(n, e, None);
    }
    let [p, q, _dp, _dq, _qinv, d] = [half, half, half, half, half, whole].map(next);
    assemble(n, e, Some([p?, q?, d?]))
}

fn number(big_endian: Vec<u8>) -> Option<BoxedUint> {
    let digits = &big_endian[big_endian.iter().position(|byte| *byte != 0)?..];
    (digits.len() <= LONGEST_NUMBER).then(|| BoxedUint::from_be_slice_vartime(digits))
}

fn assemble(n: BoxedUint, e: BoxedUint, secret: Option<[BoxedUint; 3]>) -> Option<Key> {
    Some(match secret {
        Some([p, q, d]) => Key::Private(
            PrivateKey::from_components(n, e, d, vec![p, q])
                .ok()?
                .into(),
        ),
        None => Key::Public(PublicKey::new(n, e).ok()?),
    })
}

#[cfg(test)]
mod tests {
    use rsa::pkcs1::EncodeRsaPrivateKey;
    use rsa::pkcs8::{EncodePrivateKey, LineEnding};
    use rsa::traits::PublicKeyParts;

    use super::*;
    use crate::providers::vectors;
    use crate::providers::wincan::VECTORS;

    #[test]
    fn every_form_of_a_key_is_the_same_key() {
        for key in vectors(VECTORS)["keys"].as_object().unwrap().values() {
            let form = |name: &str| key[name].as_str().unwrap().as_bytes().to_vec();
            let binary = |name: &str| text::base64(key[name].as_str().unwrap()).unwrap();
            let whole = private(&form("private_xml")).unwrap();
            let expected = whole.to_public_key();
            assert_eq!(expected.size() * 8, key["bits"].as_u64().unwrap() as usize);
            let texts = [
                "public_xml",
                "public_csp_blob_b64",
                "public_spki_pem",
                "public_pkcs1_pem",
            ]
            .map(form);
            for bytes in texts.into_iter().chain([binary("public_csp_blob_b64")]) {
                assert_eq!(public(&bytes).unwrap(), expected);
                assert_eq!(private(&bytes).err(), Some(BadKey::Public));
            }
            let pems = [
                whole.to_pkcs8_pem(LineEnding::CRLF).unwrap(),
                whole.to_pkcs1_pem(LineEnding::LF).unwrap(),
            ];
            let blobs = [form("private_csp_blob_b64"), binary("private_csp_blob_b64")];
            for bytes in blobs
                .into_iter()
                .chain(pems.map(|pem| pem.as_bytes().to_vec()))
            {
                assert_eq!(private(&bytes).unwrap().to_public_key(), expected);
                assert_eq!(public(&bytes).err(), Some(BadKey::Private));
            }
        }
    }

    #[test]
    fn xml_is_read_however_it_was_saved() {
        let vectors = vectors(VECTORS);
        let clean = vectors["keys"]["extra_1024"]["private_xml"]
            .as_str()
            .unwrap();
        let document = roxmltree::Document::parse(clean).unwrap();
        let elements = document.root_element().children().rev().map(|node| {
            let (name, value) = (node.tag_name().name(), node.text().unwrap());
            format!(
                "  <{name}>\r\n    {}\r\n    {}\r\n  </{name}>\r\n",
                &value[..2],
                &value[2..]
            )
        });
        let saved = format!(
            "\u{FEFF}<?xml version=\"1.0\" encoding=\"utf-16\"?>\r\n<RSAKeyValue xmlns=\"urn:x\">\r\n{}</RSAKeyValue>\r\n",
            elements.collect::<String>()
        );
        let utf16: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let expected = private(clean.as_bytes()).unwrap().to_public_key();
        assert_eq!(private(saved.as_bytes()).unwrap().to_public_key(), expected);
        assert_eq!(private(&utf16).unwrap().to_public_key(), expected);
        assert_eq!(
            private(clean.replace("Q>", "X>").as_bytes()).err(),
            Some(BadKey::Element("Q"))
        );
    }
}
