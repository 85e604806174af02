//! The one place where bytes from a file, a request or a store become text.

use std::borrow::Cow;

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] => Err(NotText::Utf32),
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest.strip_prefix(UTF8_MARK).unwrap_or(rest)),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        // Everything that we read starts with an ASCII character, so a zero beside it means UTF-16.
        [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }
}

/// Why bytes could not be read as text. It never quotes them, since they may be a secret.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum NotText {
    #[error("line {0} is not UTF-8 or UTF-16 text; save it as UTF-8")]
    Line(usize),
    #[error("it is broken UTF-16; save it as UTF-8")]
    Utf16,
    #[error("it is UTF-32 or binary; save it as UTF-8")]
    Utf32,
}

const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

fn utf8(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    str::from_utf8(bytes)
        .map(Cow::Borrowed)
        .map_err(|error| NotText::Line(line_at(bytes, error.valid_up_to())))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>, NotText> {
    let (pairs, []) = bytes.as_chunks::<2>() else {
        return Err(NotText::Utf16);
    };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<String, _>>()
        .map(Cow::Owned)
        .map_err(|_| NotText::Utf16)
}

/// The line, from 1, that holds the byte at `offset`.
pub fn line_at(bytes: &[u8], offset: usize) -> usize {
    1 + bytes.iter().take(offset).filter(|b| **b == b'\n').count()
}

/// Drops white space around a value, and the invisible characters that copying leaves there.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}' | '\u{1A}')
    })
}

/// Decodes base64 in either alphabet, padded or not, and wrapped over any number of lines.
pub fn base64(text: &str) -> Option<Vec<u8>> {
    const LENIENT: GeneralPurpose = GeneralPurpose::new(
        &STANDARD,
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    let standard: String = trim(text)
        .chars()
        .filter(|c| !c.is_whitespace())
        .map(|c| match c {
            '-' => '+',
            '_' => '/',
            other => other,
        })
        .collect();
    LENIENT.decode(standard).ok()
}

/// The label and the bytes of the first PEM block, whatever its line length and line endings.
pub fn pem(text: &str) -> Option<(&str, Vec<u8>)> {
    let (_, rest) = text.split_once("-----BEGIN ")?;
    let (label, rest) = rest.split_once("-----")?;
    let (body, _) = rest.split_once("-----END ")?;
    Some((label, base64(body)?))
}

/// Makes a store's words fit to log and keep: one short line, with none of `secrets` in it.
pub fn redact(text: &str, secrets: &[&str]) -> String {
    const LONGEST: usize = 200;
    let mut text = text.to_owned();
    for secret in secrets.iter().filter(|secret| !secret.is_empty()) {
        let secret = secret.to_ascii_lowercase();
        let lower = text.to_ascii_lowercase();
        let mut masked = String::new();
        let mut copied = 0;
        for (start, found) in lower.match_indices(&secret) {
            masked.push_str(&text[copied..start]);
            masked.push_str("***");
            copied = start + found.len();
        }
        masked.push_str(&text[copied..]);
        text = masked;
    }
    text.chars()
        .take(LONGEST)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        let text = "a = \"Łódź 🔑\"\r\n";
        let le: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let be: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            text.as_bytes().to_vec(),
            [UTF8_MARK, text.as_bytes()].concat(),
            [UTF8_MARK, UTF8_MARK, text.as_bytes()].concat(),
            [&[0xFF, 0xFE], le.as_slice()].concat(),
            [&[0xFE, 0xFF], be.as_slice()].concat(),
            le,
            be,
        ] {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_by_line() {
        assert_eq!(decode(b"a\nM\xFCller"), Err(NotText::Line(2)));
    }

    #[test]
    fn a_quote_is_one_line_without_secrets() {
        assert_eq!(
            redact("bad\ncode AB-12 é", &["ab-12", ""]),
            "bad code *** é"
        );
        assert_eq!(redact(&"é".repeat(500), &[]).chars().count(), 200);
    }
}
