//! Every way of writing a value gives that value back.

use std::net::{IpAddr, SocketAddr};

use jiff::Timestamp;
use jiff::tz::Offset;
use proptest::prelude::*;
use proptest::sample::select;
use secrecy::ExposeSecret;

use super::config;
use crate::http::forwarded;
use crate::keys;
use crate::providers::rise::protocol::parse_date;
use crate::providers::wincan::envelope;

const KEY: &str = include_str!("../../fuzz/seeds/keys/private.xml");

/// As UTF-8 or UTF-16, with or without a byte-order mark.
fn saved(text: &str, form: u8) -> Vec<u8> {
    let text = if form & 1 == 0 {
        text.to_owned()
    } else {
        format!("\u{FEFF}{text}")
    };
    match form / 2 {
        0 => text.into_bytes(),
        1 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    }
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn an_envelope(
        body in prop::collection::vec(any::<u8>(), 0..100),
        quoted in any::<bool>(),
        form in 0..6_u8,
    ) {
        let key = keys::rsa::private(KEY.as_bytes()).unwrap();
        let sealed = envelope::seal(&key.to_public_key(), &body).unwrap();
        let sealed = if quoted { format!("\"{}\"", sealed.replace('/', "\\/")) } else { sealed };
        let key = envelope::DecryptionKey::new(key);
        let opened = envelope::open(&key, &saved(&sealed, form)).unwrap();
        prop_assert_eq!(opened.expose_secret(), &body[..]);
    }

    #[test]
    fn a_dotnet_key(
        order in Just((0..8).collect::<Vec<usize>>()).prop_shuffle(),
        (space, width) in ("[ \t\r\n]{0,4}", 1..80_usize),
        declaration in select(&["", "<?xml version=\"1.0\" encoding=\"utf-16\"?>"][..]),
        form in 0..6_u8,
    ) {
        let document = roxmltree::Document::parse(KEY).unwrap();
        let elements: Vec<_> = document.root_element().children().collect();
        let mut xml = format!("{declaration}{space}<RSAKeyValue>");
        for element in order.into_iter().map(|place| elements[place]) {
            let name = element.tag_name().name();
            let chunks = element.text().unwrap().as_bytes().chunks(width);
            let lines: Vec<_> = chunks.map(String::from_utf8_lossy).collect();
            xml += &format!("{space}<{name}>{space}{}{space}</{name}>", lines.join(&*space));
        }
        let key = keys::rsa::private(&saved(&format!("{xml}</RSAKeyValue>{space}"), form)).unwrap();
        let original = keys::rsa::private(KEY.as_bytes()).unwrap();
        prop_assert_eq!(key.to_public_key(), original.to_public_key());
    }

    #[test]
    fn a_rise_date(
        (seconds, millis, quarters) in (0..4_000_000_000_i64, 0..1000_i64, -48..=56_i32),
        zone in select(&["%z", "%:z"][..]),
        tail in "\\[UTC\\]|[^0-9]{1,4}",
    ) {
        let offset = Offset::from_seconds(quarters * 900).unwrap();
        let zoned = Timestamp::from_second(seconds).unwrap().to_zoned_datetime(offset.to_time_zone());
        let date = zoned.strftime(&format!("%Y-%m-%dT%H:%M:%S.{millis:03}{zone}")).to_string();
        prop_assert_eq!(parse_date(&date).unwrap().micros(), (seconds * 1000 + millis) * 1000);
        prop_assert_eq!(parse_date(&(date + &tail)), None);
    }

    #[test]
    fn a_forwarded_address(
        claimed in prop::collection::vec(any::<u8>(), 0..40),
        (client, port) in any::<(IpAddr, Option<u16>)>(),
        proxies in "([,\n] ?10\\.0\\.0\\.[1-9]){0,3}",
    ) {
        let trusted = ["10.0.0.0/8".parse().unwrap()];
        prop_assume!(!forwarded::is_trusted(client.to_canonical(), &trusted));
        let entry = match port {
            Some(port) => SocketAddr::new(client, port).to_string(),
            None => client.to_string(),
        };
        let header = [claimed, format!(", {entry}{proxies}").into_bytes()].concat();
        let lines = header.split(|byte| *byte == b'\n');
        let found = forwarded::client([10, 0, 0, 1].into(), lines, &trusted);
        prop_assert_eq!(found, client.to_canonical());
    }
}
