//! The forms that one text takes when it is saved, or when it leaks.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};

/// As is; with a byte-order mark; with CRLF; and as PowerShell's `>` and Notepad's "Unicode" write it.
pub fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let windows = format!(
        "\u{FEFF}{}\r\n",
        text.replace("\r\n", "\n").replace('\n', "\r\n")
    );
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    vec![
        text.into(),
        windows.clone().into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ]
}

/// Fails if `secret` is in `text`: raw, escaped for a URL, as a list of bytes, or in hex or base64.
#[track_caller]
pub fn assert_absent(secret: &str, place: &str, text: &str) {
    let bytes = secret.as_bytes();
    let mut forms = vec![
        secret.to_owned(),
        form_urlencoded::byte_serialize(bytes).collect(),
        format!("{bytes:?}").replace(['[', ']'], ""),
        hex::encode(bytes),
        hex::encode_upper(bytes),
    ];
    // Inside a longer base64 text, it starts at any of three offsets.
    for skipped in 0..3 {
        let whole_groups = &bytes[skipped..][..(bytes.len() - skipped) / 3 * 3];
        forms.extend([
            STANDARD_NO_PAD.encode(whole_groups),
            URL_SAFE_NO_PAD.encode(whole_groups),
        ]);
    }
    for form in forms {
        assert!(!text.contains(&form), "{secret} is in {place}, as {form}");
    }
}
